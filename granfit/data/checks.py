"""Readings that are possible but suspect. Each finding says where to look and what to do."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from granfit._util.files import digest
from granfit._util.platform import shell_quoted
from granfit._util.typing import Column, Floats, Indices, Mask
from granfit.data.columns import COLUMNS, COMPRESSION, TRIAXIAL
from granfit.data.dataset import Dataset, columns_of, positions_in_tests, set_aside_of, tests_of
from granfit.data.measures.shearing import is_extension
from granfit.data.metadata import Soil
from granfit.data.misclicks import misclicks, starts_too_high
from granfit.data.rows import describe_rows, expand_rows

Test = Mapping[str, Column]
# What is wrong, and the positions of the readings if it is not the whole test.
Suspicions = Iterator[tuple[str, Indices | None]]


@dataclass(frozen=True)
class _Range:
    lowest: float
    highest: float

    def __contains__(self, value: float) -> bool:
        return bool(self.lowest <= value <= self.highest)


# Outside these, a wrong unit or column is likelier than an unusual sand.
_USUAL_VOID_RATIO = _Range(0.1, 6)
_USUAL_RELATIVE_DENSITY = _Range(-0.5, 1.3)
_USUAL_PEAK_KPA = _Range(5, 2e6)
_USUAL_STIFFNESS = _Range(7, 4000)
_USUAL_PEAK_RATIO = _Range(0.1, 2.7)
_USUAL_LARGEST_MM = _Range(0.02, 1000)
_COBBLE_MM = 60
_LEAST_AXIAL_STRAIN = 0.003
_MOST_VOLUME_STRAIN = 0.3
# A sand passes this q/p within this axial strain.
_LOW_RATIO, _STRAIN_TO_MOBILIZE = 0.7, 0.05
# As much as may be an error of measurement.
_UNDRAINED_VOLUME_STRAIN = 0.002
_PASSING_SCATTER = 0.02
# A longer record was logged, not clicked in a digitizer.
_MOST_CLICKED_POINTS = 1000
# A step back is noticeable from this share of the range of e, and retraces the curve to within this share.
_NOTICEABLE, _RETRACING = 0.01, 0.25
# An outlier leaves its neighbours by this share of the range, and by this many usual steps where a test has
# readings enough to tell them. At a turn of the load, it takes this larger share.
_LEAST_SPIKE, _USUAL_STEPS, _READINGS_FOR_USUAL, _LEAST_SPIKE_AT_A_TURN = 0.1, 10, 30, 0.5
# More than one outlier in this many readings is scatter.
_READINGS_PER_OUTLIER, _LEAST_READINGS = 20, 5
# A smaller miss is no misclick: in void ratio, and as a share of a triaxial curve's range.
_LEAST_MISS, _LEAST_MISS_IN_SHEAR = 0.01, 0.05
_IF_BAD, _STRESS_PATH = "If it is a bad reading, leave it out", "p − q"


def suspect_readings(dataset: Dataset, rows: Mapping[str, Indices] | None = None) -> Iterator[str]:
    """Without the `rows` of an import, a stored reading's position is added, as `exclude` takes it."""
    about = dataset.metadata
    is_clicked = about.provenance == "digitized"
    seen: dict[str, str] = {}
    if (about.soil.d50_mm or 0) > _COBBLE_MM:
        yield f"A D50 of {about.soil.d50_mm:g} mm is that of cobbles. Check that it is not in µm."
    if (about.soil.e_max or 0) > _USUAL_VOID_RATIO.highest:
        yield f"An e_max of {about.soil.e_max:g} is unusual for a soil. Check that it is not in per cent."
    for test_id, test in tests_of(dataset).items():
        numbers = rows[test_id] if rows else _stored_rows(about.tests[test_id].source_rows)
        for problem, positions in _suspicions(test, about.test_type, about.soil, is_clicked):
            places = positions_in_tests(dataset)[columns_of(dataset)["test_id"] == test_id]
            if positions is None:
                if not _was_explained(problem, test_id, about.import_warnings):
                    yield f"Test {test_id}: {problem}"
                continue
            at = places[positions]
            has_rows = len(numbers) == len(places) or (set_aside_of(dataset) and len(numbers) >= places[-1])
            where = describe_rows(numbers[at - 1]) if has_rows else describe_rows(at, "reading")
            if problem.endswith(_IF_BAD):
                problem += f": {_exclusion(about.id, test_id, at)}"
            elif has_rows and not rows:
                problem += f" ({describe_rows(at, 'position').capitalize()}.)"
            yield f"Test {test_id}, {where}: {problem}"
        twin = seen.setdefault(fingerprint(test, about.test_type), test_id)
        if twin != test_id:
            yield f"Test {test_id} has the same readings as test {twin}, and would count twice. Remove one."


def _exclusion(dataset_id: str, test_id: str, positions: Indices) -> str:
    options = f"--position {','.join(map(str, positions))}"
    return f"granfit exclude {dataset_id} --test {shell_quoted(test_id)} {options} --reason TEXT"


def _was_explained(problem: str, test_id: str, import_warnings: Iterable[str]) -> bool:
    """An import that has seen the file's other columns names the cause of an odd stress path."""
    start = f"Test {test_id}: {_STRESS_PATH}"
    return problem.startswith(_STRESS_PATH) and any(one.startswith(start) for one in import_warnings)


def _stored_rows(ranges: str | None) -> Indices:
    return expand_rows(ranges) if ranges else np.array([], dtype=int)


def fingerprint(test: Test, test_type: str) -> str:
    """Equal for tests whose readings agree to about seven digits."""
    with np.errstate(over="ignore"):
        return digest(*(test[name].astype(np.float32).tobytes() for name in COLUMNS[test_type].required))


def strain_mismatch(void_ratio: Floats, strain: Floats) -> Indices:
    """Positions at which the void ratio is not what the volumetric strain beside it gives."""
    e0 = np.nanmedian((void_ratio + strain) / np.maximum(1 - strain, 1e-6))
    error = np.abs(void_ratio - (e0 - (1 + e0) * strain))
    return np.flatnonzero(error > max(0.006, 0.1 * np.ptp(void_ratio)))


def radial_stress_varies(test: Test) -> bool:
    """Whether a triaxial test's path to its peak is far from dq = 3 dp."""
    p, q = test["p_kpa"], test["q_kpa"]
    peak = np.abs(q - q[0]).argmax()
    return bool(abs(p[peak] - p[0] - (q[peak] - q[0]) / 3) > 0.1 * abs(q[peak] - q[0]))


def steps_back(test: Test) -> Mask:
    """Where the axial strain lies behind its furthest so far, by more than a gauge's jitter."""
    strain = -test["axial_strain"] if is_extension(test) else test["axial_strain"]
    return np.maximum.accumulate(strain) - strain > 0.02 * np.ptp(strain) + 1e-4


def strain_slips(test: Test) -> Mask:
    """Lone readings whose strain steps back while q holds. An unloading that long would shed most of q."""
    back, q = steps_back(test), np.abs(test["q_kpa"])
    lone = back & ~np.append(False, back[:-1]) & ~np.append(back[1:], False)
    return lone & (q >= 0.8 * np.append(0, q[:-1]))


def _suspicions(test: Test, test_type: str, soil: Soil, is_clicked: bool) -> Suspicions:
    if test_type == "grading":
        yield from _grading(test)
        return
    yield from _density(test["void_ratio"][0], soil, starts=test_type != "critical_state")
    stress = test["stress_kpa" if test_type in COMPRESSION else "p_kpa"]
    if stress.max() > _USUAL_PEAK_KPA.highest or (stress.max() < _USUAL_PEAK_KPA.lowest and len(stress) > 1):
        yield f"the stress reaches {stress.max():.3g} kPa, which is unusual. Check its unit.", None
    elif test_type in COMPRESSION and len(stress) > 2:
        yield from _stiffness(test)
    if test_type in COMPRESSION:
        yield from _bad_readings(test, "void_ratio", "stress_kpa", is_clicked)
        yield from _out_of_order(test)
    elif test_type in TRIAXIAL:
        yield from _triaxial(test, undrained=test_type == "triaxial_undrained")


def _density(first: float, soil: Soil, starts: bool) -> Suspicions:
    if first not in _USUAL_VOID_RATIO:
        yield f"a void ratio of {first:.3g} is unusual for a soil. Check the column and its unit.", None
    elif starts and soil.e_min and soil.e_max:
        relative = (soil.e_max - first) / (soil.e_max - soil.e_min)
        if relative not in _USUAL_RELATIVE_DENSITY:
            limits = f"e_min to e_max ({soil.e_min:g} to {soil.e_max:g})"
            yield f"it starts at e = {first:.3g}, far outside {limits}. Check e0 and the limits.", None


def _bad_readings(test: Test, name: str, against: str, is_clicked: bool = False) -> Suspicions:
    outliers = _outliers(test, name, against)
    if len(outliers):
        yield f"{name} jumps and comes back: a lone outlier. {_IF_BAD}", outliers
    off = (
        _misclicks_under_load(test, is_clicked)
        if against == "stress_kpa"
        else _misclicks_in_shear(test, name)
    )
    yield from _off_the_curve(name, np.setdiff1d(off, outliers))


def _off_the_curve(name: str, positions: Indices) -> Suspicions:
    if len(positions):
        yield f"{name} lies far off the curve through its neighbours, like a misclick. {_IF_BAD}", positions


def _advancing(driver: Floats) -> Indices:
    """The readings that pass all before them, unless the record is too long to have been clicked."""
    advances = np.append(True, driver[1:] > np.maximum.accumulate(driver)[:-1])
    return np.flatnonzero(advances & (driver > 0) & (len(driver) <= _MOST_CLICKED_POINTS))


def _misclicks_under_load(test: Test, is_clicked: bool) -> Indices:
    stress = test["stress_kpa"]
    # Where a load is held, its last reading is the point of the curve.
    ends = np.flatnonzero(np.append(stress[1:] != stress[:-1], True))
    used = ends[_advancing(stress[ends])]
    off = used[misclicks(np.log(stress[used]), test["void_ratio"][used], _LEAST_MISS, falls=True)]
    rest = np.setdiff1d(used, off)
    # In a laboratory's own record, a steep first step is the bedding of the specimen.
    if is_clicked and starts_too_high(np.log(stress[rest]), test["void_ratio"][rest], _LEAST_MISS):
        return np.union1d(off, rest[:1])
    return off


def _misclicks_in_shear(test: Test, name: str) -> Indices:
    strain = np.abs(test["axial_strain"])
    if steps_back(test).any():
        # A reloading joins the curve from below.
        return np.array([], dtype=int)
    used = _advancing(strain)
    return used[misclicks(np.sqrt(strain[used]), test[name][used], _LEAST_MISS_IN_SHEAR * np.ptp(test[name]))]


def _outliers(test: Test, name: str, against: str) -> Indices:
    """A reading that leaves both its neighbours the same way, by far more than the readings around it do."""
    values, driver = test[name], test[against]
    if len(values) < _LEAST_READINGS:
        return np.array([], dtype=int)
    before, after = values[1:-1] - values[:-2], values[1:-1] - values[2:]
    spike = np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)), 0)
    # Where the load itself turns, the reading turns with it, but swells no further than to its start.
    turns = (driver[1:-1] - driver[:-2]) * (driver[1:-1] - driver[2:]) > 0
    usual = np.median(np.abs(np.diff(values))) if len(values) > _READINGS_FOR_USUAL else 0
    swells = (driver[1:-1] < driver[:-2]) & (before > 0) & (values[1:-1] <= values[0])
    follows_load = turns & (swells | (spike <= _LEAST_SPIKE_AT_A_TURN * np.ptp(values)))
    lone = (spike > max(_LEAST_SPIKE * np.ptp(values), _USUAL_STEPS * usual)) & ~follows_load
    # An outlier's neighbour looks like a lesser one.
    lone &= spike >= np.maximum(np.append(spike[1:], 0), np.append(0, spike[:-1]))
    return np.flatnonzero(lone & (lone.sum() <= max(2, len(values) // _READINGS_PER_OUTLIER))) + 1


def _stiffness(test: Test) -> Suspicions:
    stress, void_ratio = test["stress_kpa"], test["void_ratio"]
    peak = int(stress.argmax())
    strain = (void_ratio[0] - void_ratio[peak]) / (1 + void_ratio[0])
    # Secant modulus over the root of stress: about 50 to 1,000 for sands, and 10 for soft clay.
    stiffness = (stress[peak] - stress[0]) / max(strain, 1e-12) / np.sqrt(100 * stress[peak])
    if peak == 0:
        yield "the stress is highest at the first reading. If the order is reversed, give --sort.", None
    elif strain <= 0:
        yield "the void ratio does not fall under load. Check the columns and their signs.", None
    elif stiffness not in _USUAL_STIFFNESS:
        seen = f"{100 * strain:.3g} % strain at {stress[peak]:.4g} kPa"
        kind = "stiff" if stiffness > _USUAL_STIFFNESS.highest else "soft"
        yield f"{seen} is unusually {kind} for a sand. Check the units of stress and strain.", None


def _out_of_order(test: Test) -> Suspicions:
    """A point clicked out of order lies on the loading curve, so its void ratio comes all the way back."""
    stress, void_ratio, loading = test["stress_kpa"], test["void_ratio"], test["branch"] == "loading"
    steps = np.flatnonzero(test["branch"][1:] == "unloading") + 1
    if loading.sum() < 2 or not len(steps) or len(stress) > _MOST_CLICKED_POINTS:
        return
    order = np.argsort(stress[loading])
    back = (
        np.interp(stress[steps], stress[loading][order], void_ratio[loading][order]) - void_ratio[steps - 1]
    )
    change = void_ratio[steps] - void_ratio[steps - 1]
    retraced = (back > _NOTICEABLE * np.ptp(void_ratio)) & (np.abs(change - back) < _RETRACING * back)
    # Below the first load the curve is unknown, and a stiff soil does swell back nearly to its start.
    retraced &= stress[steps] >= stress[loading & (stress > 0)].min(initial=np.inf)
    if retraced.sum() > len(steps) / 2:
        advice = "If these are clicked points out of order, give --sort."
        yield f"the unloading retraces the loading curve. {advice}", steps[retraced]


def _triaxial(test: Test, undrained: bool) -> Suspicions:
    p, q, volume = test["p_kpa"], test["q_kpa"], test["volumetric_strain"]
    yield from _bad_readings(test, "q_kpa", "axial_strain")
    if not undrained:
        yield from _off_the_curve("volumetric_strain", _misclicks_in_shear(test, "volumetric_strain"))
    if len(slips := np.flatnonzero(strain_slips(test))):
        yield "the axial strain steps back while q holds: a slip of the gauge, which fits leave out.", slips
    if len(mismatch := strain_mismatch(test["void_ratio"], volume)):
        yield "the void ratio is at odds with the volumetric strain. Check its unit and sign.", mismatch
    ratio = np.abs(q).max() / max(p[np.abs(q).argmax()], 1e-9)
    most = (np.abs(q) / np.maximum(p, 1e-9)).max()
    if ratio not in _USUAL_PEAK_RATIO:
        yield f"q / p is {ratio:.3g} at the peak. Check the units of both.", None
    elif most < _LOW_RATIO and np.ptp(test["axial_strain"]) > _STRAIN_TO_MOBILIZE:
        yield f"q / p stays below {most:.2g}, which is low. Check that p is free of back pressure.", None
    if not undrained and radial_stress_varies(test):
        if np.ptp(p - q / 2) < 0.03 * np.ptp(q):
            yield "p − q/2 is constant, so p may be s = (σ1 + σ3)/2. Import it with --column s=NUMBER.", None
        else:
            yield "p − q/3 is not constant. Check that p = (σ1 + 2σ3) / 3 and q = σ1 − σ3.", None
    if undrained and np.abs(volume).max() > _UNDRAINED_VOLUME_STRAIN:
        yield "the volume changes, though the test is undrained. Check the test type.", None
    if undrained and len(p) > 2 and np.ptp(p - q / 3) < 0.01 * np.ptp(q):
        yield "p − q/3 is constant, so p may be a total stress. Import the effective one.", None
    if np.abs(test["axial_strain"]).max() < _LEAST_AXIAL_STRAIN or np.abs(volume).max() > _MOST_VOLUME_STRAIN:
        yield "the strains are of an unusual size. Check whether they are per cent or fractions.", None


def _grading(test: Test) -> Suspicions:
    size, passing = test["size_mm"], test["passing"]
    order = np.lexsort((passing, size))
    if len(falls := np.flatnonzero(np.diff(passing[order]) < -_PASSING_SCATTER)):
        yield (
            "less passes a coarser sieve. Check that the column is passing, not retained.",
            np.sort(order[falls + 1]),
        )
    if size.max() not in _USUAL_LARGEST_MM:
        yield f"the largest size is {size.max():.3g} mm. Check its unit.", None
