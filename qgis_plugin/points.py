"""Making a layer of suggested points easy to fill in."""

from __future__ import annotations

from typing import Any, Iterable

from qgis.core import (
    QgsEditorWidgetSetup,
    QgsExpression,
    QgsFieldConstraints,
    QgsMarkerSymbol,
    QgsRuleBasedRenderer,
)

_MARKS = ("hsi_rank", "hsi_guess", "hsi_check")
_LISTED = 8


def class_field(layer: Any) -> str:
    """Return the name of the field to fill in, which the command writes just before its marks."""
    names = layer.fields().names()
    return str(names[min(names.index(mark) for mark in _MARKS if mark in names) - 1])


def dress_points(layer: Any, classes: Iterable[str]) -> None:
    """Show which points are still blank, and have the form ask for the class alone."""
    field = class_field(layer)
    column = QgsExpression.quotedColumnRef(field)
    _draw(layer, f"trim(coalesce(to_string({column}), '')) = ''")
    index, known = layer.fields().indexOf(field), sorted(set(classes))
    # A fixed list would refuse a new class. This completes what has been typed before.
    layer.setEditorWidgetSetup(index, QgsEditorWidgetSetup("UniqueValues", {"Editable": True}))
    if known:
        listed = ", ".join(known[:_LISTED] + ["…"] * (len(known) > _LISTED))
        layer.setFieldAlias(index, f"{field} ({listed})")
        rule = f"{column} IN ({', '.join(map(QgsExpression.quotedString, known))})"
        layer.setConstraintExpression(index, rule, f"A new class, unless one of {', '.join(known)}")
        layer.setFieldConstraint(
            index,
            QgsFieldConstraints.Constraint.ConstraintExpression,
            QgsFieldConstraints.ConstraintStrength.ConstraintStrengthSoft,
        )
    form = layer.editFormConfig()
    for other in range(layer.fields().count()):
        form.setReadOnly(other, other != index)
    form.setLabelOnTop(index, True)
    layer.setEditFormConfig(form)
    number = next(mark for mark in _MARKS if mark in layer.fields().names())
    layer.setDisplayExpression(f"concat({number}, ' ', {column})")


def _draw(layer: Any, blank: str) -> None:
    """Rings, which leave their pixel in sight, and have a dark edge to show on any ground."""
    root = QgsRuleBasedRenderer.Rule(None)
    for title, rule, colour in (("To fill in", blank, "#00e5ff"), ("Filled in", "ELSE", "#ffffff")):
        edge, ring = (
            QgsMarkerSymbol.createSimple(
                {"color": "0,0,0,0", "size": "4", "outline_color": ink, "outline_width": width}
            )
            for ink, width in (("#000000", "1.2"), (colour, "0.6"))
        )
        edge.appendSymbolLayer(ring.symbolLayer(0).clone())
        root.appendChild(QgsRuleBasedRenderer.Rule(edge, 0, 0, rule, title, "", rule == "ELSE"))
    layer.setRenderer(QgsRuleBasedRenderer(root))
