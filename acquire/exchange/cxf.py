"""CxF3, the XML format of ISO 17972."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import repeat
from typing import TextIO
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape, quoteattr

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from acquire.exchange import scales, values
from acquire.exchange.records import FileError, Item, Notice, ReadOptions, Record, Rejected, Triple
from acquire.exchange.text import TextFile, tidy
from acquire.exchange.values import BadValue

_NAMESPACE = "http://colorexchangeformat.com/CxF3-core"
_OURS = "Shadelab"
_DEEPEST = 40
_SPHERES = {"included": "Specular_Included", "excluded": "Specular_Excluded"}
_LISTED_LIGHTS = ("A", "C", "D50", "D55", "D65", "D75", "E", "F2", "F3", "F7", "F9", "F10", "F11", "F12")


def _elements(file: TextFile, wanted: str) -> Iterator[Element]:
    """Each `wanted` element in turn, without namespaces. What has been passed is dropped from memory."""
    open_elements: list[Element] = []
    try:
        # Our own decoding, since a file saved again by an editor keeps its old declaration.
        with file.path.open(encoding=file.encoding, errors=file.errors) as text:
            for event, element in iterparse(text, ("start", "end"), forbid_dtd=True):
                if event == "start":
                    element.tag = element.tag.rpartition("}")[2]
                    open_elements.append(element)
                    if open_elements[0].tag != "CxF" or len(open_elements) > _DEEPEST:
                        raise FileError(f"{file.name}: this XML is not CxF3")
                    continue
                open_elements.pop()
                if element.tag == wanted:
                    yield element
                if element.tag in ("Object", "ColorSpecification") and open_elements:
                    open_elements[-1].remove(element)
    except DefusedXmlException:
        raise FileError(f"{file.name}: XML with a DTD or entities is refused") from None
    except (ParseError, UnicodeError) as error:
        raise FileError(f"{file.name}: broken XML: {error}") from None


def read_cxf(file: TextFile, options: ReadOptions) -> Iterator[Item]:
    """Two passes, because the specifications follow the objects that use them."""
    specifications = {element.get("Id"): element for element in _elements(file, "ColorSpecification")}
    conditions = {key: _conditions(element) for key, element in specifications.items()}
    passed_over = 0
    for number, element in enumerate(_elements(file, "Object"), start=1):
        where = f"{file.name} object {number}"
        colours = element.findall("ColorValues/ReflectanceSpectrum") or element.findall("ColorValues/ColorCIELab")
        colours = colours or element.findall("ColorValues/ColorCIEXYZ")
        passed_over += not colours
        for colour in colours:
            try:
                key = colour.get("ColorSpecification")
                if key not in specifications:
                    raise BadValue(f"its ColorSpecification {key!r} is not in the file")
                record = _described(where, element, dict(conditions[key]), options)
                _read_colour(record, colour, specifications[key], options)
                yield record
            except BadValue as error:
                yield Rejected(where, str(error))
    if passed_over:
        yield Notice(f"{file.name}: {passed_over} objects have no measured colour, such as printer targets")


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
    record = Record(where, tidy(element.get("Name") or element.get("Id") or ""), conditions=conditions, notes=notes)
    record.standard = ours.get("standard")
    record.role = "batch" if record.standard else "standard" if element.get("ObjectType") == "Standard" else None
    record.conditions |= {key: ours[key] for key in values.CONDITION_KEYS if key in ours}
    values.take_extras(record, ours)
    with suppress(BadValue):
        record.measured_at = values.moment(element.findtext("CreationDate") or "", options)
    return record


def _read_colour(record: Record, colour: Element, specification: Element, options: ReadOptions) -> None:
    def triple(*tags: str) -> Triple:
        first, second, third = values.numbers([colour.findtext(tag) or "" for tag in tags], tags)
        return first, second, third

    if colour.tag != "ReflectanceSpectrum":
        light = specification.findtext(".//Illuminant") or ""
        custom = specification.find(".//CustomIlluminant")
        record.illuminant = (custom.get("Name") if custom is not None else light.strip()) or None
        record.observer = {"2_Degree": 2, "10_Degree": 10}.get((specification.findtext(".//Observer") or "").strip())
        record.lab, record.xyz = (
            (triple("L", "A", "B"), None) if colour.tag == "ColorCIELab" else (None, triple("X", "Y", "Z"))
        )
        return
    span = specification.find(".//WavelengthRange")
    stated = {**({} if span is None else span.attrib), **colour.attrib}
    start, step = values.numbers([stated.get(key, "") for key in ("StartWL", "Increment")], ("StartWL", "Increment"))
    curve = values.numbers((colour.text or "").split() or [""], repeat("a reflectance"))
    if len(curve) > 1000:
        raise BadValue(f"{len(curve)} values are too many for a spectrum")
    # The schema says fractions, but some programs write percent.
    white = options.reflectance_max or (100 if scales.surely_percent(curve) else 1)
    record.reflectance, record.start_nm, record.step_nm = (values.reflectance(curve, white), int(start), int(step))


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
