"""The column names of the usual SCADA exports and hindcasts, which plain words do not explain."""

import re

# For each origin and quantity, names in lower case without marks, spaces and the word for the statistic.
_NAMES = {
    "Vestas": {
        "wind_speed": "ambwindspeed",
        "wind_direction": "ambwinddirabs",
        "air_temperature": "ambtemp",
        "rotor_speed": "rtrrpm",
        "generator_speed": "genrpm",
        "pitch": "bldspitchangle|bldsblade[abc]bladepos",
        "power": "grdprodpwr",
        "yaw": "nacdirection",
    },
    "Siemens": {
        "wind_speed": "wtc(acwindsp|prianemo|secanemo)",
        "wind_direction": "wtcactualwinddirection",
        "air_temperature": "wtcambietmp",
        "rotor_speed": "wtcmainsrpm",
        "generator_speed": "wtcgenrpm",
        "pitch": "wtcpitcpos[abc]",
        "power": "wtcactpower",
        "yaw": "wtc(nacelpos|scyawpos|yawpos)",
    },
    "Enercon": {
        "wind_speed": "wecwindspeed|[mpl]rwsmpvwi",
        "rotor_speed": "wecrotation|[mpl]rwsmpnrot",
        "pitch": "wecbladeangle[abc]",
        "power": "wecpower|[mpl]rwsmpp",
        "yaw": "wecnacell?e?position(includingcabletwisting)?|mrwabgopos",
    },
    "Greenbyte": {
        "air_temperature": "nacelleambienttemperature",
        "generator_speed": "generatorrpm",
        "pitch": "bladeanglepitchposition[abc]?",
    },
    "Nordex, and other exports in German or in short words": {
        "wind_speed": "windgeschw(indigkeit)?|wdspd|wndspd|vwind",
        "wind_direction": "windrichtung(absolut)?|wddir|wnddir",
        "air_temperature": "(au(ss|ß)en|umgebungs)temp(eratur)?|(amb|ext|env)tmp",
        "rotor_speed": "rotordrehzahl|drehzahlrotor|rotspd|rotorspd|nrotor|hubspeed",
        "generator_speed": "generatordrehzahl|drehzahlgenerator|(gen|gn)spd|ngen",
        "pitch": "(blatt|pitch)winkel(blatt)?[123abc]?|blade[123abc](angle|pos|position)",
        "power": "wirkleistung|pwract|actpwr|pact",
        "yaw": "gondel(position|ausrichtung|richtung)|azimut(winkel|position)|nac(elle)?(pos|dir)",
    },
    "IEC 61400-25": {
        "wind_speed": "w(met|metr|nac)(metalt1)?(hor)?wdspd[12]?",
        "wind_direction": "w(met|metr|nac)(metalt1)?(hor)?wddir[12]?",
        "air_temperature": "wmetr?(envtmp|metalt1tmp)|wnacextmp",
        "air_pressure": "wmetr?(envpres|metalt1pres)",
        "humidity": "wmetr?(envhum|metalt1hum)",
        "rotor_speed": "wrotrotspd",
        "generator_speed": "wgen(rot)?spd",
        "pitch": "wrot(blpthangval|ptangvalbl)[123]?",
        "power": "wturw|wgenw",
        "yaw": "wnacdir|wyawy(a)?wang",
    },
    "ERA5": {
        "wave_height": "swh",
        "wave_period": "pp1d|mwp|mp2",
        "wave_direction": "mwd",
        "air_temperature": "t2m",
        "sea_temperature": "sst",
        "air_pressure": "msl",
    },
    "Copernicus Marine": {
        "wave_height": "vhm0",
        "wave_period": "vtpk|vtm02|vtm10",
        "wave_direction": "vmdr",
        "sea_temperature": "thetao",
        "tide": "zos",
    },
}
_PATTERNS = [(quantity, re.compile(names)) for own in _NAMES.values() for quantity, names in own.items()]
# Columns of those exports whose words would pass for a quantity: energies, estimates and angles from the nacelle.
_LOOKALIKES = re.compile(
    "prodlatest|psblepwr|reactpwr|windspeedest|wddirrel|wdspd[uv]$|^wtc|^w(tur|met|nac|rot|gen|yaw)"
)
STATISTIC_PREFIXES = {"prw": "max", "lrw": "min"}  # Enercon's peak and low


def vendor_quantity(words: list[str]) -> str | None:
    """The quantity of a name that an export is known to use. A farm's or turbine's name may stand before it."""
    for start in range(min(len(words), 4)):
        joined = "".join(words[start:])
        if start and not words[start - 1].isdigit():
            continue
        if quantity := next((quantity for quantity, names in _PATTERNS if names.fullmatch(joined)), None):
            return quantity
    return None


def is_lookalike(words: list[str]) -> bool:
    """Whether a name is one of those exports' and means something else."""
    return _LOOKALIKES.search("".join(words)) is not None


def northward_of(name: str) -> str | None:
    """For the name of the eastward part of a wind, such as `u100`, the name of its northward part."""
    for east, north in (
        (r"^u(_?\d{1,3}m?)$", r"v\1"),
        (r"^U(_?\d{1,3}[mM]?)$", r"V\1"),
        (r"^(\d{1,3})u$", r"\1v"),
        (r"(?i)eastward(_?wind)", r"northward\1"),
        (r"^u(_?wi?nd)", r"v\1"),
        (r"(?i)(wind_?)u$", r"\1v"),
        (r"(WdSpd)U$", r"\1V"),
    ):
        if re.search(east, name):
            return re.sub(east, north, name)
    return None
