"""Classifiers: from features to class scores."""

PARTS = {
    "pipeline": "pipeline:Pipeline",
    "narrowing": "narrowing:Narrowing",
    "fisher_head": "fisher_head:FisherHead",
    "classifier_head": "head:ClassifierHead",
}
