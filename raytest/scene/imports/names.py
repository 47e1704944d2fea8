"""What the names of layers, objects and materials say."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from raytest.scene.imports.reading import Reading, listed, matches
from raytest.scene.model.itu import DEFAULT_MATERIAL, MATERIAL_NAMES

Names = tuple[str, ...]
"""The names of one part, such as those of its material and its object, the most telling first."""

# ITU's floorboard is defined only from 50 GHz up, so a name that speaks of one means wood.
_SOLIDS = [name for name in MATERIAL_NAMES if name not in ("air", "vacuum", "floorboard")]
# Words that may end a compound. Without its umlaut, Tür would also end Struktur.
_WINDOWS = (
    r"\w*(windows?|fenster|f[oö]nster|vindue?)|fenster(glas|scheibe|rahmen|fl[uü]e?gel)n?|"
    r"fen[eê]tres?|ventanas?|finestr[ae]"
)
_DOORS = (
    r"(?!(in|out)doors?\b)\w*doors?|tur(en)?|\w*t(ü|ue)r(en?)?|t[uü]e?r(blatt|rahmen|zarge|fl[uü]e?gel)n?|"
    r"\w*dörr(ar)?|\w*dør(er)?|(binnen|buiten|voor|schuif)?deur(en)?|portes?|puertas?"
)
# Whole words, in lower case. The first row that fits wins, so substances come before things.
_MATERIAL_WORDS = (
    *((name, name.replace("_", " ?")) for name in sorted(_SOLIDS, key=len, reverse=True)),
    ("concrete", r"\w*b[eé]ton\w*|cement|conc|hormig[oó]n"),
    (
        "brick",
        r"bricks|brickwork|masonry|\w*ziegel\w*|\w*mauerwerk\w*|backstein\w*|klinker\w*|brique|ladrillo",
    ),
    ("plasterboard", r"plaster|drywall|gypsum|gips\w*|sheetrock|trockenbau\w*|placo"),
    ("glass", r"\w*glas|glas(?!s|gow|wolle|faser)\w+|\w*verglasung|glaz\w*|verre|vidrio"),
    ("metal", r"metall?\w*|steel|iron|alumini?um|chrome|\w*stahl\w*|acier"),
    (
        "wood",
        r"wooden|timber|oak|pine|walnut|parquet|\w*parkett\w*|floor ?boards?|(hard|soft)wood|"
        r"\w*holz\w*|bois|madera",
    ),
    ("marble", r"granite?|stone|marmor\w*|naturstein\w*"),
    ("carpet_tile", r"carpets?|rugs?|teppich\w*"),
    ("vinyl_tile", r"vinyl|linoleum"),
    ("glass", _WINDOWS),
    ("wood", rf"{_DOORS}|tables?|desks?|chairs?|furniture"),
    ("plasterboard", r"partitions?|prtn|cloisons?"),
)
_ROLE_WORDS = (
    ("note", r"anno\w*|dims?|dimensions?|te?xt|notes?|iden|patt|grid|defpoints|title\w*|ttlb|border|"
     r"viewport|bema(ss|ß)ung|stem|found\w*|fndn|foot(er|ing)s?|demo\w*|symb\w*|"
     r"ax[ie]s|\w*achsen?|raster|ejes?|оси|\w*轴\w*"),
    ("pillar", r"cols?|columns?|pillars?|\w*st[uü]e?tzen?|\w*s(ä|ae)ulen?|\w*pfeiler|poteaux?|pilar(es)?"),
    ("wall", r"\w*walls?|\w*w[aä]e?nde?|mauer\w*|murs?|mur[oi]s?|pared\w*|paret[ei]|partitions?|prtn|"
     r"cloisons?|muren|v[aä]gg\w*|стен\w*|\w*[墙壁]\w*"),
    ("window", rf"{_WINDOWS}|glaz\w*|glass|\w*verglasung|окн\w*|\w*窗\w*"),
    ("door", rf"{_DOORS}|doorway|openings?|entrance|двер\w*|\w*门\w*"),
    ("thing", r"furn\w*|m[oö]e?bel|fixt\w*|equip\w*|elec\w*|plumb\w*|hvac|roof|stairs?|hatch\w*|"
     r"frame|sheet|legende?|(plan|blatt)?rahmen|plankopf|schriftfeld|cartouche|site|plot|parcel"),
)  # fmt: skip


def material_in(name: str) -> str | None:
    """The ITU material that a name such as `Wall_Brick.001` speaks of."""
    return _first_fit(name, _MATERIAL_WORDS)


def role_in(name: str) -> str | None:
    """What a layer holds: note, pillar, wall, window, door or thing."""
    # CAD programs put the name of a bound drawing in front.
    return _first_fit(re.split(r"\$\d+\$|\|", name)[-1], _ROLE_WORDS)


def mapped_material(names: Sequence[str], reading: Reading) -> str | None:
    """What --material assigns to any of a part's names. The last rule that fits wins."""
    rules = reversed(list(reading.options.materials.items()))
    return next((value for pattern, value in rules if any(matches(name, pattern) for name in names)), None)


def assign_materials(parts: Iterable[Names], reading: Reading) -> dict[Names, str]:
    """The material for each part's names, from the user's rules or else from the names themselves."""
    materials, inferred, unknown = {}, {}, {}
    for names in dict.fromkeys(parts):
        material = mapped_material(names, reading)
        if material is None:
            name, material = next(((n, m) for n in names if (m := material_in(n))), ("", None))
            if material:
                inferred[f"{name} → {material}"] = True
            else:
                unknown[next(filter(None, names), reading.path.stem)] = True
        materials[names] = material or DEFAULT_MATERIAL
    if inferred:
        reading.notes.append(f"Materials from names: {listed(inferred, 12)}.")
    if unknown:
        advice = "Choose with --material 'GLOB=brick'."
        reading.warn(f"No material is known for {listed(unknown)}, so {DEFAULT_MATERIAL} is used. {advice}")
    return materials


def warn_of_unused_rules(names: Iterable[str], reading: Reading) -> None:
    names = list(dict.fromkeys(filter(None, names)))
    for pattern in reading.options.materials:
        if not any(matches(name, pattern) for name in names or [""]):
            reading.warn(f"--material {pattern!r} matches nothing. There is {listed(names, 12)}.")


def _first_fit(name: str, table: Sequence[tuple[str, str]]) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", name[:200]))
    words = " ".join(re.findall(r"[^\W\d_]+", spaced.lower()))
    return next((meaning for meaning, pattern in table if re.search(rf"\b({pattern})\b", words)), None)
