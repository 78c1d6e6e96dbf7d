"""`analyze tension` and `analyze compression`."""

from collections.abc import Sequence

from bench import Findings, InputError, Recording, StoredRun, analyzer, only_recording
from protocols.materials import compression_results, tensile_results
from protocols.materials.compression_results import CompressionCurveSettings
from protocols.materials.curve_of_file import from_file
from protocols.materials.dimensions import Stated
from protocols.materials.tensile_results import TensionCurveSettings

PRESSING = ("compression", "mount-test")
"""The protocols whose runs hold a compression test."""


@analyzer(TensionCurveSettings, again={"tension": tensile_results.as_run})
def tension(recordings: Sequence[Recording], settings: TensionCurveSettings, findings: Findings) -> None:
    """Modulus, Rp0.2, yield points, Rm and elongation of a tension test.

    The modulus is the slope of the steepest straight stretch below the proof stress. Rp0.2 is where the curve crosses
    that line moved by 0.2 % of strain. ReH is the highest stress before a fall to a plateau, and ReL the plateau's
    lowest after the first swing. Rm is the highest stress after that. Elongation is the permanent strain at fracture,
    and total elongation includes the elastic part. Stresses and strains are engineering ones.
    """
    recording = only_recording(recordings)
    source, final_area = recording.source, tensile_results.given_final_area(settings)
    if StoredRun.behind(recording, *PRESSING):
        raise InputError(f"{source}: holds a compression test; use `analyze compression`")
    if run := StoredRun.behind(recording, "tension"):
        measured = tensile_results.measured_in(run, recording, settings, findings)
    else:
        measured = from_file(recording, settings, findings, compression=False)
        if measured.stress is None:
            raise InputError(f'{source}: has force but no stress; add --set "area=20 mm^2" or "diameter=5 mm"')
        if measured.strain is None and settings.model_fields_set & {"area", "diameter"}:
            raise InputError(f'{source}: the extension is a length; add --set "gauge_length=50 mm" or the like')
        # Machines fill the final dimensions in with the first ones until somebody has measured the neck.
        if not final_area and (stated := Stated(recording).area(final=True)) and stated < 0.99 * (measured.area or 0):
            findings.remark(f"The cross-section after fracture, {stated:.4g} mm², is from the file.")
            final_area = stated
    try:
        tensile_results.evaluate(measured, settings, final_area, findings)
    except ValueError as error:
        raise InputError(f"{source}: {error}; check the columns and their signs") from None


@analyzer(CompressionCurveSettings, again=dict.fromkeys(PRESSING, compression_results.as_run))
def compression(recordings: Sequence[Recording], settings: CompressionCurveSettings, findings: Findings) -> None:
    """Modulus, Rp0.2, strength and stiffness of a compression test.

    Modulus and Rp0.2 are found as in tension. The strength is the stress at the first peak, and set strains count
    from where the elastic line meets zero stress. Stresses and strains are engineering ones, and pressure is positive
    whichever sign the file has. A force and a travel also give the stiffness of the largest stretch that stays within
    the set straightness of its line, with a working point on it.
    """
    recording = only_recording(recordings)
    if StoredRun.behind(recording, "tension"):
        raise InputError(f"{recording.source}: holds a tension test; use `analyze tension`")
    if run := StoredRun.behind(recording, *PRESSING):
        measured = compression_results.measured_in(run, recording, settings, findings)
    else:
        measured = from_file(recording, settings, findings, compression=True)
    if measured.stress is None and (measured.travel is None or "gauge_length" in settings.model_fields_set):
        raise InputError(f'{recording.source}: has force but no stress; add --set "area=20 mm^2" or "diameter=5 mm"')
    try:
        if measured.stress is not None:
            compression_results.evaluate_stresses(measured, settings, findings)
        else:
            findings.remark("With area or diameter, and the height as gauge_length, there would be stresses too.")
        compression_results.evaluate_forces(measured, settings, findings)
    except ValueError as error:
        raise InputError(f"{recording.source}: {error}; check the columns") from None
