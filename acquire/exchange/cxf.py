"""CxF3, the XML format of ISO 17972."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import repeat
from typing import NamedTuple, TextIO
from xml.etree.ElementTree import Element, ParseError
from xml.sax.saxutils import escape, quoteattr

from acquire.exchange import checks, dates, physics, safe_xml, scales, values
from acquire.exchange.records import FileError, Item, Notice, ReadOptions, Record, rejection
from acquire.exchange.text import TextFile, tidy
from acquire.exchange.values import BadValue

_NAMESPACE = "http://colorexchangeformat.com/CxF3-core"
_OURS = "Shadelab"
_DEEPEST = 40
_TRIALS = ("trial", "batch")
_SPHERES = {"included": "Specular_Included", "excluded": "Specular_Excluded"}
_LISTED_LIGHTS = ("A", "C", "D50", "D55", "D65", "D75", "E", "F2", "F3", "F7", "F9", "F10", "F11", "F12")
_SPECTRA_SAMPLED = 3000
_MOST_BANDS = 1000
_OTHER_SPECTRA = ("TransmittanceSpectrum", "EmissiveSpectrum")


class _Specification(NamedTuple):
    """`quantity` is None for reflectance. `span` has the attributes of its WavelengthRange."""

    conditions: dict[str, str]
    illuminant: str | None
    observer: int | None
    quantity: str | None
    span: dict[str, str]


class _Survey(NamedTuple):
    """What must be known before an object is read. `white` is that of the spectra; `standards` are names by Id."""

    specifications: dict[str | None, _Specification]
    white: float
    standards: dict[str | None, str]
    is_our_own: bool


def _elements(file: TextFile) -> Iterator[Element]:
    """Each Object, ColorSpecification and Creator, without namespaces. What has been passed is dropped from memory."""
    open_elements: list[Element] = []
    try:
        # Our own decoding, since a file saved again by an editor keeps its old declaration.
        with file.path.open(encoding=file.encoding, errors=file.errors) as text:
            for event, element in safe_xml.events(safe_xml.blocks_of(text), file.name, ("start", "end")):
                if event == "start":
                    element.tag = element.tag.rpartition("}")[2]
                    open_elements.append(element)
                    if open_elements[0].tag != "CxF" or len(open_elements) > _DEEPEST:
                        raise FileError(f"{file.name}: this XML is not CxF3")
                    continue
                open_elements.pop()
                if element.tag in ("Object", "ColorSpecification", "Creator"):
                    yield element
                    open_elements[-1].remove(element)
    except (ParseError, UnicodeError) as error:
        raise FileError(f"{file.name}: broken XML: {error}") from None


def read_cxf(file: TextFile, options: ReadOptions) -> Iterator[Item]:
    whites: dict[str, float] = {}
    yield from checks.with_xyz_settled(_read(file, options, whites), file.name, options, whites)
    checks.report(file.name, "CxF", whites, options)


def _survey(file: TextFile) -> _Survey:
    specifications = {}
    curves: list[list[float]] = []
    standards = {}
    is_our_own = False
    for element in _elements(file):
        if element.tag == "ColorSpecification":
            specifications[element.get("Id")] = _specified(element)
        elif element.tag == "Creator":
            is_our_own |= element.text == _OURS
        elif element.get("ObjectType") == "Standard":
            standards[element.get("Id")] = _name_of(element)
        if len(curves) < _SPECTRA_SAMPLED:
            for spectrum in element.iter("ReflectanceSpectrum"):
                with suppress(BadValue):
                    curves.append(_curve(spectrum))
    # The schema says fractions, but some programs write percent.
    white = scales.reflectance_white(curves) if any(map(scales.surely_percent, curves)) else 1
    return _Survey(specifications, white, standards, is_our_own)


def _read(file: TextFile, options: ReadOptions, whites: dict[str, float]) -> Iterator[Item]:
    survey = _survey(file)
    specifications, white = survey.specifications, survey.white
    passed_over = unjudged = other_curves = 0
    objects = (element for element in _elements(file) if element.tag == "Object")
    for number, element in enumerate(objects, start=1):
        where = f"{file.name} object {number}"
        colours = _colours_of(element)
        passed_over += not colours
        is_a_trial = not survey.is_our_own and element.get("ObjectType", "").casefold() in _TRIALS
        standard = _standard_of(element, survey.standards) if is_a_trial else None
        unjudged += is_a_trial and standard is None and bool(survey.standards)
        modes_read = set()
        for colour in colours:
            try:
                key = colour.get("ColorSpecification")
                if key not in specifications:
                    raise BadValue(f"its ColorSpecification {key!r} is not in the file")
                specification = specifications[key]
                declared = checks.other_quantity(colour.tag) or specification.quantity
                quantity = checks.quantity_to_read(declared, options)
                record = _described(where, element, dict(specification.conditions), options)
                if standard and not record.standard:
                    record.role, record.standard = "batch", standard
                if colour.tag.endswith("Spectrum") and record.role and record.conditions.get("specular") in modes_read:
                    other_curves += 1
                    continue
                if colour.tag.endswith("Spectrum"):
                    curve = _curve(colour)
                    own_white = options.reflectance_max or _white_of(curve, white)
                    record.reflectance = checks.reflectance(curve, own_white, quantity)
                    record.start_nm, record.step_nm = _grid(colour, specification, len(curve))
                    whites["reflectance"] = own_white
                    modes_read.add(record.conditions.get("specular"))
                else:
                    _read_coordinates(record, colour, specification)
                yield record
            except BadValue as error:
                is_a_standard = element.get("ObjectType") == "Standard"
                yield rejection(where, str(error), tidy(element.get("Name") or "") if is_a_standard else None)
    if passed_over:
        yield Notice(f"{file.name}: {passed_over} objects have no measured colour, such as printer targets")
    if unjudged:
        yield Notice(f"{file.name}: {unjudged} trials do not say which of its standards is theirs, and are not judged")
    if other_curves:
        yield Notice(
            f"{file.name}: a standard or batch keeps its first spectrum in each specular mode; "
            f"{other_curves} others, as with other UV, were left out"
        )


def _name_of(element: Element) -> str:
    return tidy(element.get("Name") or element.get("Id") or "")


def _standard_of(trial: Element, standards: dict[str | None, str]) -> str | None:
    """The one that its differences refer to, or else the file's only one."""
    keys = {one.get("StandardRef") for one in trial.iter()} - {None} or standards.keys()
    return standards.get(next(iter(keys))) if len(keys) == 1 else None


def _colours_of(element: Element) -> list[Element]:
    """Its spectra, or else Lab or XYZ for each specification."""
    every = [colour for group in element.findall("ColorValues") for colour in group]
    for tags in (("ReflectanceSpectrum",), _OTHER_SPECTRA):
        if spectra := [colour for colour in every if colour.tag in tags]:
            return spectra
    labs = [colour for colour in every if colour.tag == "ColorCIELab"]
    covered = {colour.get("ColorSpecification") for colour in labs}
    return labs + [one for one in every if one.tag == "ColorCIEXYZ" and one.get("ColorSpecification") not in covered]


def _specified(element: Element) -> _Specification:
    custom, span = element.find(".//CustomIlluminant"), element.find(".//WavelengthRange")
    return _Specification(
        _conditions(element),
        (custom.get("Name") if custom is not None else (element.findtext(".//Illuminant") or "").strip()) or None,
        {"2_Degree": 2, "10_Degree": 10}.get((element.findtext(".//Observer") or "").strip()),
        checks.other_quantity(element.findtext(".//MeasurementType") or ""),
        {} if span is None else dict(span.attrib),
    )


def _conditions(specification: Element) -> dict[str, str]:
    def text(tag: str) -> str:
        return (specification.findtext(f".//{tag}") or "").strip()

    found = values.conditions_in(f"{text('IlluminationAngle')}/{text('MeasurementAngle')} {text('DeviceIllumination')}")
    if sphere := text("SphereGeometry"):
        found["geometry"] = "d/8"
        found.update(("specular", mode) for mode, name in _SPHERES.items() if name == sphere)
    return found | {key: text(tag) for key, tag in (("instrument", "Model"), ("serial", "SerialNumber")) if text(tag)}


def _described(where: str, element: Element, conditions: dict[str, str], options: ReadOptions) -> Record:
    ours: dict[str, str] = {}
    notes: dict[str, str] = {}
    for collection in element.findall("TagCollection"):
        for tag in collection:
            if tag.get("Value"):
                (ours if collection.get("Name") == _OURS else notes)[tag.get("Name", "")] = tag.get("Value", "")
    record = Record(where, _name_of(element), conditions=conditions, notes=notes)
    record.standard = ours.get("standard")
    record.role = "batch" if record.standard else "standard" if element.get("ObjectType") == "Standard" else None
    record.conditions |= {key: ours[key] for key in values.CONDITION_KEYS if key in ours}
    values.take_extras(record, ours)
    with suppress(BadValue):
        record.measured_at = dates.moment(element.findtext("CreationDate") or "", options)
    return record


def _read_coordinates(record: Record, colour: Element, specification: _Specification) -> None:
    tags = "LAB" if colour.tag == "ColorCIELab" else "XYZ"
    triple = checks.measured(values.numbers([colour.findtext(tag) or "" for tag in tags], tags))
    record.illuminant, record.observer = specification.illuminant, specification.observer
    if tags == "LAB":
        record.lab = physics.possible_lab(triple)
    else:
        record.xyz = triple


def _curve(spectrum: Element) -> list[float]:
    cells = (spectrum.text or "").split() or [""]
    if len(cells) > _MOST_BANDS:
        raise BadValue(f"{len(cells)} values are too many for a spectrum")
    return values.numbers(cells, repeat("a reflectance"))


def _white_of(curve: list[float], of_the_file: float) -> float:
    if of_the_file == 100 and scales.surely_fraction(curve):
        raise BadValue("it looks like fractions, but the file's other spectra are in percent; see --reflectance-max")
    return 100 if of_the_file == 100 or scales.surely_percent(curve) else 1


def _grid(spectrum: Element, specification: _Specification, bands: int) -> tuple[int, int]:
    stated, keys = specification.span | spectrum.attrib, ("StartWL", "Increment")
    start, step = values.numbers([stated.get(key, "") for key in keys], keys)
    return checks.whole_grid(start, step, bands)


def write_cxf(records: Iterable[Record], file: TextIO) -> None:
    file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<CxF xmlns="{_NAMESPACE}">\n')
    file.write(f"<FileInformation><Creator>{_OURS}</Creator></FileInformation>\n<Resources>\n<ObjectCollection>\n")
    specifications: dict[str, str] = {}
    for number, record in enumerate(records, start=1):
        key = specifications.setdefault(_specification(record), f"spec{len(specifications) + 1}")
        if record.reflectance is None:
            parts = "".join(
                f"<{tag}>{value}</{tag}>" for tag, value in zip("LAB", values.written(record.lab or ()), strict=True)
            )
            colour = f'<ColorCIELab ColorSpecification="{key}">{parts}</ColorCIELab>'
        else:
            curve = " ".join(values.written(record.reflectance))
            about = f'StartWL="{record.start_nm}" ColorSpecification="{key}"'
            colour = f"<ReflectanceSpectrum {about}>{curve}</ReflectanceSpectrum>"
        ours = {**values.extras(record), **record.conditions, "standard": record.standard}
        tags = "".join(f'<Tag Name="{name}" Value={quoteattr(text)}/>' for name, text in ours.items() if text)
        own = "".join(f"<Tag Name={quoteattr(name)} Value={quoteattr(text)}/>" for name, text in record.own.items())
        assert record.measured_at
        file.write(
            f'<Object ObjectType="{"Standard" if record.role == "standard" else "Trial"}" '
            f'Name={quoteattr(record.name)} Id="c{number}">'
            f"<CreationDate>{record.measured_at.isoformat()}</CreationDate><ColorValues>{colour}</ColorValues>"
            + (f'<TagCollection Name="{_OURS}">{tags}</TagCollection>' if tags else "")
            + (f'<TagCollection Name="Fields">{own}</TagCollection>' if own else "")
            + "</Object>\n"
        )
    file.write("</ObjectCollection>\n<ColorSpecificationCollection>\n")
    file.writelines(
        f'<ColorSpecification Id="{key}">{body}</ColorSpecification>\n' for body, key in specifications.items()
    )
    file.write("</ColorSpecificationCollection>\n</Resources>\n</CxF>\n")


def _specification(record: Record) -> str:
    geometry = "<UnknownGeometry>Unknown</UnknownGeometry>"
    if record.conditions.get("geometry") == "45/0":
        angles = "<IlluminationAngle>45</IlluminationAngle><MeasurementAngle>0</MeasurementAngle>"
        geometry = f"<SingleAngle><SingleAngleConfiguration>Annular</SingleAngleConfiguration>{angles}</SingleAngle>"
    elif record.conditions.get("geometry") == "d/8" and (sphere := _SPHERES.get(record.conditions.get("specular", ""))):
        geometry = f"<SphereGeometry>{sphere}</SphereGeometry>"
    light, kind, span = ("", "Spectrum", f'<WavelengthRange StartWL="{record.start_nm}" Increment="{record.step_nm}"/>')
    if record.reflectance is None:
        named = f"<Illuminant>{escape(record.illuminant or '')}</Illuminant>"
        if record.illuminant not in _LISTED_LIGHTS:
            raise FileError(f"CxF cannot hold {record.name}'s Lab under {record.illuminant}; export it as CSV")
        named += f"<Observer>{record.observer}_Degree</Observer><Method>unknown</Method>"
        light = f"<TristimulusSpec>{named}</TristimulusSpec>"
        kind, span = "Colorimetric", ""
    measured = f"<MeasurementType>{kind}_Reflectance</MeasurementType><GeometryChoice>{geometry}</GeometryChoice>{span}"
    return f"{light}<MeasurementSpec>{measured}</MeasurementSpec>"
