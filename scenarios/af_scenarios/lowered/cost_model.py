"""How long things take, in nanoseconds on a reference core.

Work is counted with these figures and never timed, so that a run repeats on any machine. They
also choose between methods. Changing one changes which design a seed gives.
"""

from math import log2

CALL_NS = 2.5e4  # Python's part in a call of a refiner's kernel
DIRECT_NS = 0.3  # the wave of one element in one direction
TABLE_NS = 0.08  # one stored number times a weight
NUMPY_WAVE_NS = 40.0  # the same through NumPy
EXACT_PAIR_NS = 1.5  # the same wave in float64
# Past these sizes a table leaves the cache, and another method is quicker.
MOST_FUSED_TABLE_BYTES = 3e6
MOST_TABLE_BYTES = 6e6
MOST_SWAP_TABLE_BYTES = 2e7
MOST_FUSED_FIXED_PAIRS = 100_000  # elements × samples, in a compiled descent
MOST_FUSED_MOVING_PAIRS = 250_000
MOST_FUSED_CROWD = 150  # elements whose pairs are all compared
SLOWEST_SQP_ITERATION_NS = 2.5e7
_SAMPLES_WITH_REFINED_PEAKS = 250_000  # past so many, a measurement is mostly one transform


def scoring(elements: int, samples: int) -> float:
    """Decoding a genome, and finding the figures of its field."""
    return 250 + 15 * elements + 0.6 * samples


def operator_call(forward_ns: float) -> float:
    """A field through Python."""
    return forward_ns + 2e4


def descent_step(genes: int, elements: int, samples: int) -> float:
    """L-BFGS and the smooth cost, without the field."""
    return 1100 + 30 * genes + 20 * elements + 1.5 * samples


def fused_gradient(elements: int, samples: int, crowded: bool) -> float:
    """The field and its gradient inside a compiled descent."""
    return 0.55 * elements * samples + elements**2 * crowded


def operator_gradient(forward_ns: float) -> float:
    """A field and its gradient through Python."""
    return 3e4 + 2 * forward_ns


def layout_penalties(elements: int, outline_rows: int) -> float:
    """Neighbour lists and distances from an outline."""
    return 3e3 + elements * (60 + 10 * outline_rows)


def table_transform(numbers: int) -> float:
    """A product with a stored matrix."""
    return 3000 + TABLE_NS * numbers


def large_table_transform(numbers: int) -> float:
    """A product with a matrix that comes from main memory."""
    return 4e4 + 0.3 * numbers


def direct_transform(elements: int, samples: int) -> float:
    """A plain sum."""
    return 3000 + DIRECT_NS * elements * samples


def fft(cells: int) -> float:
    """A pruned transform of real weights."""
    return 0.16 * cells * log2(max(cells, 2))


def short_transform(elements: float, size: int) -> float:
    """Sixteen rows times a ramp, and their transforms, one way."""
    return 2.5 * elements + size * (1.4 * log2(size) + 5)


def fft_transform(passes_ns: float, samples: int) -> float:
    """A lattice's two passes, and picking the samples from them."""
    return 2e4 + passes_ns + 2 * samples


def separable_transform(second_table: int, rows: int, elements: int) -> float:
    """Two small matrix products."""
    return 3e4 + 0.12 * second_table * rows + 6 * elements


def nufft(cells: float, points: int, axes: int, digits: int) -> float:
    """A type-3 transform by FINUFFT."""
    return 1e5 + 3.5 * digits * cells + points * 1.5 * (digits + 2) ** max(axes, 1.7)


def gridded_transform(cells: int, elements: int, samples: int, axes: int) -> float:
    """Our own non-uniform FFT, for elements that move."""
    return 4e4 + 2.5 * fft(cells) + 5 * axes * samples + 40 * axes * elements


def measurement(elements: int, samples: int, views: int, sky: bool, rays: bool) -> float:
    """One exact measurement of a design."""
    sky_ns = 2e6 + 500 * samples + 800 * min(samples, _SAMPLES_WITH_REFINED_PEAKS)
    total = 1.2e6 * views + (sky_ns if sky else min(4 * elements, 2000) * samples)
    return total + (3e7 + 4e4 * min(elements, 3000)) * views * (sky and rays)


def hybrid_child(elements: int, is_aligned: bool) -> float:
    """Crossing a parent with a proposal, and numbering the elements of where that leads."""
    return 1.3 * CALL_NS + is_aligned * (7 * CALL_NS + 1000 * elements)


def monte_carlo(elements: int, samples: int) -> float:
    """Building the copies by which a search ranks a design."""
    return min(600.0 * samples * (elements + 60), 2e8)


def port_measurement(ports: int, samples: int) -> float:
    """What patterns for each port add to a measurement."""
    return (2e4 + 4 * samples) * (400 + 25 * ports)


def sqp_iteration(genes: int, rows: int, elements: int) -> float:
    """One iteration of the minimax solver."""
    return 2.2e5 + 0.45 * (rows + 2 * genes) * genes**2 + rows * (700 + 25 * elements + 40 * genes)


def sqp_form(elements: int, nodes: int) -> float:
    """The radiated power and its gradient in float64."""
    return 40.0 * elements * nodes


SQP_START_NS = 1.5e6


def clipped_beam(passes_ns: float, loose_ns: float) -> float:
    """One beam's part of a fused step of the iterative Fourier technique."""
    return 0.8 * (passes_ns + loose_ns)


def ift_step(beams_ns: float, cells: int, gathered: int) -> float:
    """That step, where each cell gathers so many numbers from others."""
    return 500 + beams_ns + cells * (0.5 + 0.6 * gathered)


def beam_balance(elements: int, beams: int) -> float:
    """Python's work on the beams between fused steps."""
    return 4 * CALL_NS + beams * (CALL_NS + 12 * elements)


def loose_samples(cells: int, downs: int, acrosses: int, samples: int) -> float:
    """Samples off the grid, through this many shapes along each axis, there and back."""
    return 0.05 * downs * cells + 0.17 * downs * acrosses * samples


def sampled_clip(transform_ns: float, samples: int) -> float:
    """What samples that are clipped through Python add to a step."""
    return 1.5e4 + 2 * transform_ns + 0.7 * samples


def slide(samples: int, members: int) -> float:
    """One move of a slot, scored at every sample."""
    return 100 + samples * (0.3 + 0.9 * members)


def table_swap(numbers: int, slots: int, shortlist: int) -> float:
    """One tabu step on a table whose rows have this many numbers."""
    return 1500 + (numbers + 64) * (0.07 * slots + 0.05 * shortlist**2)


def window_swap(transform_ns: float, slots: int, samples: int, window: int) -> float:
    """One tabu step on a window of the hottest samples."""
    return 4e5 + 2 * transform_ns + 4 * samples + 30 * slots + 90 * min(samples / 3, window)


def cone_iteration(unknowns: int, rows: int) -> float:
    """One interior-point iteration: the normal equations and their factors."""
    return 6e5 + 0.03 * rows * unknowns**2 + 0.012 * unknowns**3 + 12 * rows * unknowns


def cone_rows(elements: int, directions: int) -> float:
    """Waves in float64 for a cone programme."""
    return 1e5 + 12.0 * elements * directions


def sweep(is_sky: bool) -> float:
    """Finding the worst views of a scan and a band, for one bound."""
    return 1.2e8 if is_sky else 2e7
