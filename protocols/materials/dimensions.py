"""A specimen's dimensions, as the title rows of an export state them."""

import re

from bench import InputError, Recording, convert
from protocols.columns import converts
from protocols.materials.curve_columns import Source
from protocols.materials.measured import round_area

AFTER = r"final|after|nach\b|bruch|apr[èe]s|rupture|fracture|break|neck|после|конечн|\b[sdabl]_?[uf]$"
NOT_THE_SPECIMEN = (
    r"toler|correct|korrektur|roller|platen|\bpin\b|speed|rate\b|geschw|vitesse|скорост|total|gesamt|limit|kopf|head\b"
)
AREA = r"area|cross.?section|querschnitt|fläche|section|\baire\b|площад|сечени|\b[saf]_?[0oufо]$"
WIDTH = r"width|breite|largeur|ширин|\bb_?[0ou]?$"
THICKNESS = r"thickness|dicke|[ée]paisseur|толщин|\b(a_?[0ou]?|t|h)$"
DIAMETER = r"diameter|durchmesser|diam[èe]tre|диаметр|\bd_?[0ouf]?$"
TUBE = r"inner|outer|innen|außen|aussen|int[ée]rieur|ext[ée]rieur|внутр|наружн|wall|wand"
OF_THE_GAUGE = (
    r"(extensom|strain ?\d|standard ?(travel|weg)|course standard|geräte|fine strain).*(length|länge|longueur|l0)"
    r"|(length|länge|longueur|l0).*(extensom|standard ?(travel|weg)|course standard|\bsw\b)|\bl_?e$|база|gl\d"
)
GAUGE_LENGTH = (
    r"gau?ge.?length|messlänge|longueur (initiale|de (mesure|r[ée]f|base|jauge))|(расч[её]тн|начальн)\w* длина"
    r"|base de mesure|\bl_?[0oо]$"
)
BETWEEN_THE_GRIPS = (
    r"parallel.*length|versuchslänge|parallele länge|longueur (calibr|utile)|рабоч\w* длина|\bl_?c$"
    r"|\((extension|displacement)\).*length"
)
GRIP_SEPARATION = r"grip.*(separation|distance)|einspannlänge|[ée]cartement|между захват"
HEIGHT = r"height|höhe|hauteur|высот|\bh_?[0o]?$"
LENGTH = r"(^|: *|specimen |proben)(length|länge|longueur|длина)$"

_NUMBER = r"\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"
_ROW = re.compile(rf"(?P<name>.*?) (?P<values>{_NUMBER}(?:; {_NUMBER})*)(?:; …)? ?(?P<unit>(?:sq\.? )?[^\d\s]\S*)?")
_UNIT_IN_NAME = re.compile(r"[ \[(<]((?:mm|cm|m|[uµμ]m|in|мм|см)(?:\^?2|²|\*\w+)?)[\])>]?$")


class Stated:
    """Each method gives None if the file does not say, and raises InputError if it says two things."""

    def __init__(self, recording: Recording) -> None:
        self._source = recording.source
        rows = [_dimension(*pair) for key, text in recording.metadata.items() for pair in _pairs(key, text)]
        self._rows = [row for row in rows if row and not re.search(NOT_THE_SPECIMEN, row[0], re.I)]
        shapes = (f"{key} {text}".lower() for key, text in recording.metadata.items())
        self._shape = " ".join(row for row in shapes if re.search(r"geometr|shape|form\b", row))

    def area(self, *, final: bool = False, compression: bool = False) -> float | None:
        if area := self._find(AREA, "mm^2", "area", final=final):
            return area
        if any(re.search(TUBE, key, re.I) for key, _, _ in self._rows) or re.search("tub|rohr", self._shape):
            return None
        width, thickness, diameter = (
            self._find(pattern, "mm", "area", final=final) for pattern in (WIDTH, THICKNESS, DIAMETER)
        )
        if compression and thickness and not self._find(HEIGHT, "mm", "gauge_length"):
            return None  # the thickness may be the height
        flat = (
            width * thickness if width and thickness and not re.search(r"circ|round|\brod|rund", self._shape) else None
        )
        round_ = round_area(diameter) if diameter and not re.search("rect|flat|plate|flach", self._shape) else None
        if flat and round_ and not final:
            raise InputError(
                f"{self._source}: states both a diameter, and a width and a thickness; say which holds with "
                f'--set "area={flat:.5g} mm^2" or --set "diameter={diameter:g} mm"'
            )
        return None if flat and round_ else flat or round_

    def gauge_length(self, source: Source, *, compression: bool) -> float | None:
        """The length over which a column of that source was measured."""
        order = [OF_THE_GAUGE, GAUGE_LENGTH]
        if source == Source.CROSSHEAD:
            order = [BETWEEN_THE_GRIPS, GAUGE_LENGTH, GRIP_SEPARATION]
        if compression:
            order = [HEIGHT, *order] if source == Source.CROSSHEAD else [*order, HEIGHT]
        if source != Source.GAUGE and not (compression and self._find(THICKNESS, "mm", "gauge_length")):
            order.append(LENGTH)
        found = (self._find(pattern, "mm", "gauge_length") for pattern in order)
        return next(filter(None, found), None)

    def _find(self, pattern: str, unit: str, setting: str, *, final: bool = False) -> float | None:
        rows = [
            (key, [float(f"{convert(value, its_unit, unit):.6g}") for value in values if value > 0])
            for key, values, its_unit in self._rows
            if re.search(pattern, key, re.I) and bool(re.search(AFTER, key, re.I)) == final and converts(its_unit, unit)
        ]
        # A row with several values is of a whole series, or of its statistics.
        found = {value: key for key, values in [row for row in rows if len(row[1]) == 1] or rows for value in values}
        if found and max(found) > 1.005 * min(found):
            if final:
                return None
            both = " and ".join(f'"{key}" as {value:g}' for value, key in list(found.items())[:4])
            raise InputError(f"{self._source}: states {both}; say which holds with --set {setting}=VALUE")
        return next(iter(found), None)


def _pairs(key: str, text: str) -> list[tuple[str, str]]:
    """A row may hold several, as in `d0 = 10 mm, L0 = 50 mm`."""
    several = re.findall(rf"([^,;=]+)= ?({_NUMBER} ?[^\s,;=]+)", f"{key} = {text}"[:300])
    return several if len(several) > 1 else [(key, text)]


def _dimension(key: str, text: str) -> tuple[str, list[float], str] | None:
    """The name, the values (several for several specimens) and the unit, which may stand before or after them."""
    key = re.sub(r"^title\b| \(\d+\)$", "", key)  # the reader's marks for a row with no name, and a repeated one
    if len(key + text) > 300 or not (parts := _ROW.fullmatch(f"{key}: {text}")):
        return None
    name, unit = parts["name"].strip(" :="), (parts["unit"] or "").strip("[]() ")
    if in_name := _UNIT_IN_NAME.search(name):
        name, unit = name[: in_name.start()].strip(" :=,"), unit or in_name[1]
    values = [float(each.replace(",", ".")) for each in parts["values"].split("; ")]
    return re.sub(r"_(?=\w\w)", " ", name), values, re.sub(r"^sq\.? ?(\w+)", r"\1^2", unit)
