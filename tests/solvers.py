"""Stands in for field solvers: PyNEC runs a deck, and writers give each vendor's format."""

import json

import numpy as np

import reference

HERTZ = 299_792_458.0  # a wavelength of one metre
PORTS = np.outer(np.arange(6) * 0.5, [1, 0, 0])


def solve(deck):
    """θ, φ and (Eθ, Eφ) of a deck's pattern, reading 80 columns as Fortran does."""
    import PyNEC  # it has no wheel for every processor that the kernels are checked on

    solver = PyNEC.nec_context()
    for card in deck.splitlines():
        name, *words = card[:80].split()
        f = [] if name == "CM" else [int(w) if w.lstrip("-").isdigit() else float(w) for w in words]
        if name == "GW":
            solver.get_geometry().wire(*f, 1.0, 1.0)
        elif name == "GE":
            solver.geometry_complete(*f)
        elif name == "GN":
            solver.gn_card(f[0], 0, 0, 0, 0, 0, 0, 0)
        elif name == "LD":
            solver.ld_card(*f[:6], 0)
        elif name == "FR":
            solver.fr_card(f[0], f[1], f[4], f[5])
        elif name == "EX":
            solver.ex_card(*f, 0, 0, 0, 0)
        elif name == "RP":
            solver.rp_card(*f[:3], 1, 0, 0, 0, *f[4:], 0, 0)
    pattern = solver.get_radiation_pattern(0)
    theta, phi = np.meshgrid(pattern.get_theta_angles(), pattern.get_phi_angles())
    return theta.ravel(), phi.ravel(), np.column_stack([pattern.get_e_theta(), pattern.get_e_phi()])


def printed(deck):
    """The parts of NEC's printout that a reader needs, laid out as nec2c does."""
    cards = [card.split() for card in deck.splitlines()]
    wires = np.array([card[1:] for card in cards if card[0] == "GW"], dtype=float)
    segments = [
        (wire[0], *(wire[2:5] + (wire[5:8] - wire[2:5]) * (n + 0.5) / wire[1]))
        for wire in wires
        for n in range(int(wire[1]))
    ]
    tag, within = next(map(int, card[2:4]) for card in cards if card[0] == "EX")
    driven = [segment[0] for segment in segments].index(tag) + within
    megahertz = next(card[5] for card in cards if card[0] == "FR")
    theta, phi, fields = solve(deck)
    parts = np.column_stack([np.abs(fields), np.angle(fields, deg=True)])[:, [0, 2, 1, 3]]
    lines = ["NUMERICAL ELECTROMAGNETICS CODE", "---- SEGMENTATION DATA ----"]
    for n, (own, x, y, z) in enumerate(segments, 1):
        lines.append(f"{n} {x:.4f} {y:.4f} {z:.4f} 0.04 0.0 90.0 0.001 1 2 3 {own:.0f}")
    lines += [f"DATA CARD No: 1 {' '.join(card)}" for card in cards if card[0] in ("LD", "EX")]
    lines += [f"FREQUENCY : {float(megahertz):.4E} MHz", "--- ANTENNA INPUT PARAMETERS ---"]
    lines += [f"{tag} {driven} 1.0E+00 0.0E+00 1 1 1 1 1 1 1", "", "---- RADIATION PATTERNS ----"]
    row = "{:.2f} {:.2f} 0.0 0.0 0.0 0.0 0.0 LINEAR {:.4E} {:.2f} {:.4E} {:.2f}"
    lines += [row.format(*values) for values in np.column_stack([theta, phi, parts]).tolist()]
    return "\n".join([*lines, "", "TOTAL RUN TIME: 1 msec", ""])


def solve_folder(folder):
    """Write `portN.out` beside every `portN.nec` under a folder."""
    for path in folder.rglob("port*.nec"):
        path.with_suffix(".out").write_text(printed(path.read_text()))


def coupling():
    """A made-up S-matrix."""
    apart = np.abs(PORTS[:, None, 0] - PORTS[:, 0])
    return 0.1 * np.exp(-2j * np.pi * apart) / (apart + 0.5)


def port_field(port, theta, phi):
    """(Eθ, Eφ) in volts for 1 W, about the common origin: x-polarised patches that couple."""
    directions, turn = reference.sphere(theta, phi), np.radians(phi)
    waves = np.exp(2j * np.pi * directions @ PORTS.T) @ (np.eye(6) + coupling())[port]
    co = 14 * waves * ((1 + directions[..., 2]) / 2) ** 2
    cross = 0.3j * co * directions[..., 0]
    return np.stack(
        [co * np.cos(turn) + cross * np.sin(turn), cross * np.cos(turn) - co * np.sin(turn)], -1
    )


def _rows(*columns):
    table = np.column_stack(
        [np.ascontiguousarray(c).reshape(columns[0].size, -1).view(float) for c in columns]
    )
    return "".join(" ".join(f"{value:.7e}" for value in row) + "\n" for row in table.tolist())


def _ffd(port, step, hertz, watts=1.0):
    theta, phi = np.mgrid[0:180.1:step, -180:180.1:step]
    local = (
        port_field(port, theta, phi)
        * np.exp(-2j * np.pi * reference.sphere(theta, phi) @ PORTS[port])[..., None]
    )
    rows = "".join(
        line.split(" ", 1)[1] + "\n" for line in _rows(theta, local * watts**0.5).splitlines()
    )
    return (
        f"0 180 {len(theta)}\n-180 180 {theta.shape[1]}\nFrequencies 1\nFrequency {hertz}\n{rows}"
    )


def _ffs(port, step, hertz):
    phi, theta = np.mgrid[0:360.1:step, 0:180.1:step]
    head = (
        "// CST Farfield Source File\n3.0\n// Type\nFarfield\n1\n0 0 0\n0 0 1\n1 0 "
        f"0\n0.4\n0.45\n0.5\n{hertz}\n"
    )
    return (
        f"{head}\n// Samples\n{len(phi)} {phi.shape[1]}\n// "
        f"Rows\n{_rows(phi, theta, port_field(port, theta, phi) * 0.5**0.5)}"
    )


def _ffe(port, step, hertz):
    phi, theta = np.mgrid[0:360:step, 0:180.1:step]
    shifted = port_field(port, theta, phi) * np.exp(
        -2j * np.pi * reference.sphere(theta, phi)[..., :1]
    )
    head = f"##File Type: Far field\n** a comment\n\n#Frequency: {hertz}\n#Origin: (1, 0, 0)\n"
    head += f"#No. of Theta Samples: {phi.shape[1]}\n#No. of Phi Samples: {len(phi)}\n"
    head += '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)"\n'
    return head + _rows(theta, phi, shifted)


WRITERS = {"ffd": _ffd, "ffs": _ffs, "ffe": _ffe}


def write_export(folder, kind, step=4.0):
    """One solver's files for the six ports. Returns the path that a scenario names."""
    folder.mkdir(exist_ok=True)
    suffix = "ffd" if kind == "json" else kind
    for port in range(6):
        more = {"watts": 0.02} if kind == "json" else {}
        (folder / f"p[{port + 8}].{suffix}").write_text(WRITERS[suffix](port, step, HERTZ, **more))
    rows = (" ".join(f"{s.real:.9f} {s.imag:.9f}" for s in row) for row in coupling())
    (folder / "s.s6p").write_text(f"# Hz S RI R 50\n{HERTZ} " + "\n".join(rows) + "\n")
    if kind == "json":
        power = {"0.299792458GHz": 0.02}
        ports = {
            f"A{n}:1": {"file_name": f"p[{n + 8}].ffd", "location": [*x], "incident_power": power}
            for n, x in enumerate(PORTS)
        }
        (path := folder / "pyaedt_antenna_metadata.json").write_text(
            json.dumps({"element_pattern": ports})
        )
    elif kind == "ffd":
        lines = (f"A{n}:1 p[{n + 8}] {x} {y} {z}\n" for n, (x, y, z) in enumerate(PORTS))
        (path := folder / "index.txt").write_text(
            "Source Name  File Name  X  Y  Z\n" + "".join(lines)
        )
    else:
        path = folder / f"p[*].{kind}"
    return path


def coupled_case(folder, kind="ffd", step=4.0, **element):
    """A scenario on those files."""
    path = write_export(folder, kind, step)
    (folder / "layout.csv").write_text("x\n" + "".join(f"{x}\n" for x in PORTS[:, 0]))
    return {
        "array": {"kind": "file", "path": str(folder / "layout.csv"), "frequency_hz": HERTZ},
        "element": {
            "pattern": "embedded",
            "path": str(path),
            "touchstone": str(folder / "s.s6p"),
            **element,
        },
        "vary": {"amplitude": [0, 1], "phase_deg": [-180, 180]},
        "pattern": {"region": "elevation", "steer_deg": 10},
        "limits": {"main_beam_deg": 56},
    }


def gain_dbi(cards):
    """The power gain that PyNEC itself gives for the first direction of a whole deck."""
    import PyNEC

    context = PyNEC.nec_context()
    for name, *words in map(str.split, cards):
        whole, reals = [int(float(w)) for w in words[:4]], [*map(float, words), *[0.0] * 10]
        {
            "GW": lambda w, r: context.get_geometry().wire(*w[:2], *r[2:9], 1.0, 1.0),
            "GE": lambda w, r: context.geometry_complete(*w),
            "LD": lambda w, r: context.ld_card(*w, *r[4:7]),
            "FR": lambda w, r: context.fr_card(*w[:2], *r[4:6]),
            "EX": lambda w, r: context.ex_card(*w, *r[4:10]),
            "RP": lambda w, r: context.rp_card(*w[:3], 1, 0, 0, 0, *r[4:10]),
        }[name](whole, reals)
    return float(np.ravel(context.get_radiation_pattern(0).get_gain())[0])
