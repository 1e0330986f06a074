"""The table of families. A family is a function from a `Draw` to a `Problem`."""

from collections.abc import Callable
from typing import NamedTuple

from tests.bed.families import closed_forms, instability, invariances, matrices, operators, traps

# How often each takes a turn in a soak. Those with slow judges come up least.
_WEIGHTS = {
    closed_forms.poschl_teller_well: 4,
    closed_forms.poschl_teller_complex: 3,
    closed_forms.poschl_teller_barrier: 5,
    closed_forms.overtone_window: 4,
    closed_forms.rosen_morse: 2,
    closed_forms.morse: 3,
    closed_forms.scarf: 3,
    closed_forms.bessel: 4,
    closed_forms.two_singular_ends: 3,
    closed_forms.radial_oscillator: 2,
    closed_forms.coulomb: 4,
    closed_forms.square_well: 4,
    closed_forms.square_well_threshold: 4,
    closed_forms.oscillator: 4,
    closed_forms.no_spectrum: 1,
    closed_forms.ill_posed: 1,
    matrices.dense_line: 4,
    matrices.dense_window: 3,
    matrices.dense_even: 2,
    matrices.dense_interval: 4,
    matrices.lopsided_barrier: 1,
    matrices.precise_quartic: 1,
    matrices.precise_barrier: 1,
    invariances.mirrored: 3,
    invariances.shifted: 3,
    invariances.scaled: 3,
    invariances.lopsided_mirrored: 1,
    invariances.other_grid: 3,
    invariances.other_numbers: 3,
    invariances.from_elsewhere: 2,
    invariances.window_in_two: 3,
    invariances.window_and_numbers: 3,
    traps.spike: 4,
    traps.spike_in_a_plane: 2,
    traps.spike_in_a_well: 2,
    traps.fine_grid: 3,
    traps.fine_plane: 2,
    traps.fine_resonances: 2,
    traps.avoided_crossing: 3,
    traps.descending_level: 3,
    traps.fine_avoided_crossing: 2,
    traps.close_pair: 3,
    traps.scarf_crossing: 3,
    traps.scarf_exceptional: 3,
    traps.quartic_exceptional: 2,
    traps.even_at_one_value: 2,
    traps.slower_at_one_value: 2,
    traps.regular_at_one_value: 2,
    traps.born_on_the_way: 3,
    traps.grazing_level: 3,
    traps.lopsided_step: 2,
    operators.liouville_line: 2,
    operators.liouville_interval: 2,
    operators.general_interval: 2,
    operators.legendre_ends: 2,
    operators.bessel_end: 1,
    operators.radial: 1,
    operators.mass_jump: 2,
    operators.convection: 1,
    operators.trapped_drift: 1,
    operators.bands: 2,
    operators.many_phases: 1,
    operators.double_eigenvalues: 2,
    operators.complex_ring: 2,
    operators.drifting_ring: 1,
    operators.single_delta: 1,
    operators.delta_in_a_box: 2,
    operators.double_delta: 1,
    operators.moving_ends: 1,
    operators.robin_axis: 1,
    operators.bent_oscillator: 1,
    operators.upside_down_quartic: 1,
    operators.exterior: 1,
    operators.table: 1,
    operators.new_functions: 2,
    operators.ill_posed_operator: 1,
    instability.resolvent_normal: 2,
    instability.resolvent_dense: 2,
    instability.width_between_walls: 2,
    instability.width_broad: 1,
    instability.width_of_bound_state: 1,
    instability.meeting_scarf: 1,
    instability.meeting_quartic: 1,
    instability.meeting_in_a_plane: 1,
    instability.no_meeting: 1,
}


class Family(NamedTuple):
    make: Callable
    subject: str
    weight: int


FAMILIES = {
    make.__name__: Family(make, make.__module__.rpartition(".")[2], weight)
    for make, weight in _WEIGHTS.items()
}
SUBJECTS = list(dict.fromkeys(family.subject for family in FAMILIES.values()))


def chosen(names):
    """The families that have these names or subjects. No names mean all."""
    if unknown := set(names) - {*FAMILIES, *SUBJECTS}:
        raise ValueError(f"no such family or subject: {', '.join(sorted(unknown))}")
    return [
        name for name, family in FAMILIES.items() if not names or {name, family.subject} & {*names}
    ]
