"""Classifiers: from features to class scores."""

PARTS = {
    "pipeline": "pipeline:Pipeline",
    "fisher_head": "fisher_head:FisherHead",
    "classifier_head": "head:ClassifierHead",
}
