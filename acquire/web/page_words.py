"""Messages are written for the terminal. This says the same to somebody at the console, who has no shell."""

import re

from acquire.station.base.wording import with_plain_conditions

_ON_A_PAGE = {
    "register it with `shadelab sample add`, or import it": "to measure it as a new batch, give its standard",
    "register it with `shadelab standard add`, or import it": "add it under Standards",
    "`shadelab sample set` corrects that": "its own page can correct that",
    "`shadelab standard redefine` gives it this reading": "its page can give it new values",
    "see `shadelab standard tolerance`": "its page can change it",
    "see `shadelab model list` and `model fit`": "fit one under Models",
    "declare it with `shadelab tray load` or `shadelab port load`": "fill the tray first",
    "run `shadelab doctor`": "run the doctor under Settings",
    "use `shadelab import` for large files": "split it into smaller ones",
    "--force overrules": "“Use this” under Models overrules that",
    "use --new-baseline strip": "tick “The reference strip is new”",
    "use --new-baseline filter": "tick “The filter is new”",
    "in [tray]": "under Settings, Tray and mask",
    "or load it with --keep": "or tick “Keep scanning”",
    "give a --material, a --lot or a --field": "nothing was changed",
    "name one by its number": "give its lot, or type one of these codes in place of the name",
    "--illuminant": "“Illuminant of its Lab”",
    "--observer": "“Observer”",
    "--material": "“Material”",
    "--rgb-max": "“RGB's full scale”",
    "--reflectance-max": "“Reflectance”",
    "--encoding": "“Code page”",
    "--decimal": "“Decimal mark”",
    "--date-order": "“Order of dates”",
    "--rgb": "“Its RGB is”",
}
_METHODS = {
    "auto": "best blend",
    "poly": "polynomial {}",
    "root": "root polynomial {}",
    "grey-y": "grey balance, Y",
    "grey-l": "grey balance, L*",
    "local": "nearby colours",
    "gp": "smooth surface",
    "lut": "look-up table",
    "spectral": "through spectra",
    "estimate": "estimated spectrum",
}
_PHRASES = re.compile("|".join(map(re.escape, _ON_A_PAGE)))
_OTHER_COMMAND = re.compile(r";[^;]*`shadelab [^;]*")
# A sample's number in brackets after its name. In a list to choose from, it stands before the brackets and stays.
_NUMBER_ALONE = re.compile(r" \(@[0-9]+\)")
_NUMBER_FIRST = re.compile(r"(?<= \()@[0-9]+, ")
# Only a message that begins with one of our own words gets a capital. Any other may begin with a name or a path.
_OUR_WORDS = re.compile(
    "(a|an|another|batches|black|both|calibration|cannot|choose|database|every|fill|filter's|give|green|it|its|no|nothing|of|outside"
    "|over|repeatability|scanner|slow|some|spectrophotometer|taken|that|the|there|these|this|too|under|version"
    "|warning|what|white|worse|wrong):? "
)


def plain(message: str) -> str:
    """Leaves the commands in it, which `in_page_words` does not."""
    return with_plain_conditions(_NUMBER_FIRST.sub("", _NUMBER_ALONE.sub("", message)))


def in_page_words(message: str) -> str:
    message = plain(message)
    return _OTHER_COMMAND.sub("", _PHRASES.sub(lambda phrase: _ON_A_PAGE[phrase[0]], message))


def method_in_words(method: str) -> str:
    family = method.rstrip("0123456789")
    return _METHODS.get(family, family).format(method.removeprefix(family))


def sentence(message: str) -> str:
    message = in_page_words(message)
    return message[0].upper() + message[1:] if _OUR_WORDS.match(message) else message
