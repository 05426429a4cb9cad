"""Rule: which of an operator's decisions applies to a measurement."""

from collections.abc import Sequence

from db.records import Decision


def decision_that_applies(
    measurement_id: int, speaker_id: int | None, decisions: Sequence[Decision]
) -> Decision | None:
    """The latest one made on this very measurement, for as long as it speaks. A void one never speaks."""
    if measurement_id != speaker_id:
        return None
    its_own = [decision for decision in decisions if decision.measurement_id == measurement_id]
    return max(its_own, key=lambda decision: decision.id, default=None)
