"""Builds battery.c into an FMU."""

import re
import subprocess
import zipfile
from pathlib import Path

import fmpy

SOURCE = Path(__file__).with_name("battery.c")
#: In the order of their value references.
VARIABLES = {
    "setpoint_kw": "input",
    "power_kw": "output",
    "energy_kwh": "output",
    "start_kwh": "parameter",
    "delivered_share": "parameter",
    "fails_at_s": "parameter",
}


def _description(version):
    variables = []
    for reference, (name, causality) in enumerate(VARIABLES.items()):
        variability = "fixed" if causality == "parameter" else "continuous"
        keys = f'name="{name}" valueReference="{reference}" causality="{causality}" variability="{variability}"'
        variables.append(f"<ScalarVariable {keys}><Real/></ScalarVariable>" if version == 2 else f"<Float64 {keys}/>")
    token = "guid" if version == 2 else "instantiationToken"
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="battery" {token}="battery">'
        f'<CoSimulation modelIdentifier="battery"/><ModelVariables>{"".join(variables)}</ModelVariables>'
        "<ModelStructure/></fmiModelDescription>"
    )


def _other_functions(version, source):
    """The standard asks for many more functions. Those do nothing here, and report success."""
    header = (Path(fmpy.__file__).parent / "c-code" / f"fmi{version}Functions.h").read_text()
    names = set(re.findall(rf"#define (fmi{version}\w+) +fmi{version}FullName", header))
    return "".join(f"int {name}(void) {{ return 0; }}\n" for name in sorted(names) if f"{name}(" not in source)


def build_battery(folder, version):
    source = SOURCE.read_text()
    code = folder / "battery.c"
    code.write_text(source + _other_functions(version, source))
    library = folder / f"battery{fmpy.sharedLibraryExtension}"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, code], check=True)
    path = folder / "battery.fmu"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("modelDescription.xml", _description(version))
        archive.write(library, f"binaries/{fmpy.platform if version == 2 else fmpy.platform_tuple}/{library.name}")
    return path
