import numpy as np
import pytest

import islands
from af_scenarios.files.designs import read_design
from af_scenarios.files.gains import read_gains
from af_scenarios.files.layouts import read_layout
from support import AMPLITUDE, LINE

POSITIONS = np.array([[0.5, -1.25, 0], [2, 0.75, 0], [-3.5, 4, 0]])
CLEAN = "x,y,z\n0.5,-1.25,0\n2,0.75,0\n-3.5,4,0\n"
XML = '<?xml version="1.1"?><MicArray>\r\n<!-- c -->{}</MicArray>'.format(
    "".join(f'<pos Name="P\t1" x="\t{x}\t" y="{y}" z="{z}"/>' for x, y, z in POSITIONS)
)
SAME = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "code page": ("Größe 5 µm\n" + CLEAN).encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ",").encode(),
    "quoted": b'"X","Y"\n"0,5","-1,25"\n"2","0,75"\n"-3,5","4"\n',
    "titles": (
        "Site 7,,\nsurveyed,2024\n\n# note\n" + CLEAN.upper() + ",,\n\nend of table\n"
    ).encode(),
    "no header": b"0.5, -1.25\n2, 0.75\n-3.5, 4",
    "whitespace": b"% made by us\n 0.5   -1.25 0\n 2\t0.75 0\n-3.5 4 0 # last\n",
    "commented header": b"# n y x\n1 -1.25 0.5\n2 0.75 2\n3 4 -3.5\n",
    "among others": b"Name\tNumber\tE\t   N\tU\n\nA\t0\t0.5\t  -1.25\t0\n"
    b"B\t1\t2\t0.75\t0\nC\t2\t-3.5\t4\t0\n",
    "names without a header": b"A,0.5,-1.25\nB,2,0.75\nC,-3.5,4\n",
    "units": b"East (mm),North (mm)\n500,-1250\n2000,750\n-3500,4000\n",
    "a row of units": b"x;y\n[cm];[cm]\n50;-125\n200;75\n-350;400\n",
    "acoular": XML.encode(),
}
AMBIGUOUS = {
    "x;y\n1,234;5\n2,000;6\n": "line 2, column 'x'.*ambiguous",
    "x;y\n1.5;5\n2,25;6\n": "line 3.*ambiguous",
    "x,y\n1,5,2,5\n3,5,4,5\n": "line 2: has 4 columns",
    "x,y\n1,2\n3,oops\n5,6\n": "line 3, column 'y': 'oops' is not a number",
    "x,y\n1,\n3,4\n5,6\n": "line 2, column 'y': the value is missing",
    "1.5,n/a\n3,4\n5,6\n": "line 1.*not a number",
    "x,y\n1,2\nnan,nan\n5,6\n": "line 3.*not a number",
    "x,y\n1,2\n5,6\nnan,nan\n": "line 4.*not a number",
    "1 2 3\n4 5\n6 7 8\n": "line 2: has 2 columns",
    "1,2.5,3\n2,4,5\n3,1,1\n": "may be a row number",
    "1,2,3,4\n5,6,7,8\n": "4 columns of numbers have no names",
    "lat,lon\n1,2\n3,4\n": "no x or east column",
    "x,X,y\n1,2,3\n4,5,6\n": "mean the same",
    "x,y\n#DIV/0!,2\n3,4\n5,6\n": "line 2.*not a number",
    "name,x,y\na,1,2\nb,3,4\nTotal,4,6\n": "line 4: 'Total' is no element",
    "": "no rows of numbers",
    "<MicArray><pos x='1'": "not well-formed",
    "PK\x03\x04": "not a text file",
}


@pytest.mark.parametrize("name", SAME)
def test_untidy_files_read_like_a_clean_one(name, tmp_path):
    (path := tmp_path / "layout").write_bytes(SAME[name])
    assert read_layout(path, wavelength_m=2.0).positions == pytest.approx(POSITIONS / 2)


@pytest.mark.parametrize("text", AMBIGUOUS)
def test_ambiguous_files_name_the_line_and_cause(text, tmp_path):
    (path := tmp_path / "layout").write_text(text)
    with pytest.raises(islands.InputError, match=AMBIGUOUS[text]):
        read_layout(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows(encoding, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "mics.xml").write_text(XML)
    text = (
        "description = 'Schüssel'\n[array]\nkind = 'file'\npath = 'data\\mics.xml'\n"
        "frequency_hz = 686\nwave_speed_m_s = 343\n[vary]\namplitude = [0, 1]\n"
    )
    (tmp_path / "s.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    case = islands.load_scenario(tmp_path / "s.toml")
    assert case.spec.description == "Schüssel"
    assert case.positions == pytest.approx(2 * POSITIONS)


def test_units_must_be_consistent_and_columns_can_be_chosen(tmp_path):
    (path := tmp_path / "l.csv").write_text("a (mm),b (mm)\n1,2\n3,4\n")

    def load(**keys):
        array = {"kind": "file", "path": str(path), "columns": ["b", 1], **keys}
        return islands.load_scenario({"array": array, "vary": AMPLITUDE})

    assert load(frequency_hz=299_792_458e3).positions[:, :2] == pytest.approx(
        np.array([[2, 1], [4, 3]])
    )
    with pytest.raises(islands.InputError, match="need a frequency"):
        load()
    with pytest.raises(islands.InputError, match="is in mm, not m"):
        load(frequency_hz=1e9, unit="m")


def test_a_design_reads_back_bit_for_bit(tmp_path):
    rng = np.random.default_rng(0)
    design = islands.Design(rng.normal(size=(9, 3)) * 1e-5, rng.random(9), rng.normal(size=9))
    (path := tmp_path / "d.csv").write_text(design.to_csv())
    assert read_design(path).to_csv() == design.to_csv()


def test_an_element_table_is_a_field_and_must_be_whole(tmp_path):
    (path := tmp_path / "e.csv").write_text("Theta,Gain (dBi)\n0,0\n60,-6.0206\n90,-20\n")
    directions = np.array([[0.75**0.5, 0, 0.5], [0, 0.5, 0.75**0.5], [0, 0, -1]])
    element = {"pattern": "table", "path": str(path)}
    case = islands.load_scenario({"array": LINE, "vary": AMPLITUDE, "element": element})
    assert case.element.field(directions) == pytest.approx([0.5, 0.75, 0])
    path.write_text("theta_deg,phi_deg,gain_db\n0,0,0\n0,90,0\n90,0,-3\n")
    with pytest.raises(islands.InputError, match="no row for θ = 90, φ = 90"):
        read_gains(path)
