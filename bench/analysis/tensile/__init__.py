"""The figures of a tension or a compression test, from its stress-strain curve as it was recorded."""

from bench.analysis.tensile._elastic import PROOF_STRAIN, ElasticLine
from bench.analysis.tensile._figures import CompressiveCurve, Tensile, TensileCurve, compressive, has_yielded, tensile
from bench.analysis.tensile._record import Record
from bench.analysis.tensile._slips import Slip, without_slips

__all__ = [
    "PROOF_STRAIN",
    "CompressiveCurve",
    "ElasticLine",
    "Record",
    "Slip",
    "Tensile",
    "TensileCurve",
    "compressive",
    "has_yielded",
    "tensile",
    "without_slips",
]
