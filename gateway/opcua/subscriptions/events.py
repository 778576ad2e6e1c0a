"""Events, and the filters with which a client chooses among them and among their fields."""

import operator
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from typing import Any, Self, TypeAlias

from asyncua import ua
from asyncua.ua import FilterOperator, VariantType

from gateway.opcua import limits
from gateway.opcua.model import ids
from gateway.opcua.space import AddressSpace
from gateway.opcua.stack import wire
from gateway.opcua.stack.wire import Rejected

BASE_EVENT_TYPE = ids.standard("BaseEventType")
CONDITION_ID = "ConditionId"  # the field that a client selects as the NodeId attribute of a condition


@dataclass(frozen=True, slots=True)
class Event:
    """Each field is named by its browse path without namespaces, such as `ActiveState/Id`."""

    fields: Mapping[str, ua.Variant]

    @classmethod
    def new(
        cls,
        type_id: ua.NodeId,
        source: ua.NodeId,
        message: str,
        severity: int,
        fields: Mapping[str, ua.Variant] | None = None,
    ) -> Self:
        """An event of this moment with a new id. `fields` add to the basic ones, or replace them."""
        now = ua.Variant(datetime.now(UTC))
        basic = {
            "EventId": ua.Variant(os.urandom(16)),
            "EventType": ua.Variant(type_id),
            "SourceNode": ua.Variant(source),
            "SourceName": ua.Variant("Server" if source == ids.SERVER else str(source.Identifier)),
            "Time": now,
            "ReceiveTime": now,
            "Message": ua.Variant(ua.LocalizedText(message)),
            "Severity": ua.Variant(severity, VariantType.UInt16),
        }
        return cls({**basic, **(fields or {})})

    @property
    def type_id(self) -> ua.NodeId:
        type_id: ua.NodeId = self.fields["EventType"].Value
        return type_id


#: Takes the event and the results of the where clause's elements so far.
_Operand: TypeAlias = Callable[[Event, Sequence[Any]], Any]

_WILDCARDS = str.maketrans({"%": "*", "_": "?", "*": "[*]", "?": "[?]"})
# The least and the most operands of each operator, and what it does with them.
_OPERATORS: dict[FilterOperator, tuple[int, int, Callable[..., Any]]] = {
    FilterOperator.Equals: (2, 2, operator.eq),
    FilterOperator.IsNull: (1, 1, lambda value: value is None),
    FilterOperator.GreaterThan: (2, 2, operator.gt),
    FilterOperator.LessThan: (2, 2, operator.lt),
    FilterOperator.GreaterThanOrEqual: (2, 2, operator.ge),
    FilterOperator.LessThanOrEqual: (2, 2, operator.le),
    FilterOperator.Like: (
        2,
        2,
        lambda text, like: fnmatchcase(text, like.translate(_WILDCARDS).replace("[^", "[!")),
    ),
    FilterOperator.Not: (1, 1, lambda value: None if value is None else not value),
    FilterOperator.Between: (3, 3, lambda value, low, high: low <= value <= high),
    FilterOperator.InList: (2, limits.WHERE_OPERANDS, lambda value, *choices: value in choices),
    FilterOperator.And: (2, 2, lambda left, right: False if False in (left, right) else left and right),
    FilterOperator.Or: (
        2,
        2,
        lambda left, right: left or right or (None if None in (left, right) else False),
    ),
    FilterOperator.BitwiseAnd: (2, 2, operator.and_),
    FilterOperator.BitwiseOr: (2, 2, operator.or_),
    FilterOperator.OfType: (1, 1, lambda type_id, types: type_id in types),
}
_LONGEST_LITERAL = 1_000


class EventFilter:
    """A client's filter, checked. Raises `Rejected` for one that cannot be applied."""

    def __init__(self, space: AddressSpace, wanted: ua.EventFilter) -> None:
        self._space = space
        clauses, elements = wanted.SelectClauses, wanted.WhereClause.Elements
        if not 0 < len(clauses) <= limits.SELECT_CLAUSES or len(elements) > limits.WHERE_ELEMENTS:
            raise Rejected("BadEventFilterInvalid")
        if sum(len(element.FilterOperands) for element in elements) > limits.WHERE_OPERANDS:
            raise Rejected("BadEventFilterInvalid")
        self._select = [self._field(clause) for clause in clauses]
        self._where = [self._element(index, elements) for index in range(len(elements))]

    def passes(self, event: Event) -> bool:
        # An element refers only to later ones, so one pass from the end evaluates each once.
        results: list[Any] = [None] * len(self._where)
        for index in reversed(range(len(results))):
            apply, operands = self._where[index]
            try:
                results[index] = apply(*(operand(event, results) for operand in operands))
            except (TypeError, AttributeError):  # a field is missing, or its type does not compare
                results[index] = None
        return not results or results[0] is True

    def select(self, event: Event) -> list[ua.Variant]:
        """The chosen fields, with a null for each that the event lacks."""
        return [field(event) or ua.Variant() for field in self._select]

    def encode(self, event: Event) -> bytes:
        return wire.array([wire.encode(value) for value in self.select(event)])

    def _field(self, clause: ua.SimpleAttributeOperand) -> Callable[[Event], ua.Variant | None]:
        name = "/".join(part.Name or "" for part in clause.BrowsePath)
        if clause.AttributeId != ua.AttributeIds.Value:
            name = CONDITION_ID if clause.AttributeId == ua.AttributeIds.NodeId and not name else ""
        kind, supertypes = clause.TypeDefinitionId, self._space.supertypes
        if kind.is_null() or kind == BASE_EVENT_TYPE:
            return lambda event: event.fields.get(name)
        return lambda event: event.fields.get(name) if kind in supertypes(event.type_id) else None

    def _element(
        self, index: int, elements: Sequence[ua.ContentFilterElement]
    ) -> tuple[Callable[..., Any], list[_Operand]]:
        element = elements[index]
        if element.FilterOperator not in _OPERATORS:
            raise Rejected("BadMonitoredItemFilterUnsupported")
        least, most, apply = _OPERATORS[element.FilterOperator]
        if not least <= len(element.FilterOperands) <= most:
            raise Rejected("BadEventFilterInvalid")
        operands = [
            self._operand(operand, range(index + 1, len(elements))) for operand in element.FilterOperands
        ]
        if element.FilterOperator is FilterOperator.OfType:
            operands.append(lambda event, _: self._space.supertypes(event.type_id))
        return apply, operands

    def _operand(self, operand: object, later: range) -> _Operand:
        if isinstance(operand, ua.LiteralOperand):
            value = _plain(operand.Value)
            if not isinstance(value, str) or len(value) <= _LONGEST_LITERAL:
                return lambda *_: value
        if isinstance(operand, ua.ElementOperand) and operand.Index in later:
            return lambda _, results: results[operand.Index]
        if isinstance(operand, ua.SimpleAttributeOperand):
            field = self._field(operand)
            return lambda event, _: _plain(field(event))
        raise Rejected("BadEventFilterInvalid")


def _plain(variant: ua.Variant | None) -> Any:
    value = variant.Value if variant else None
    return value.Text if isinstance(value, ua.LocalizedText) else value
