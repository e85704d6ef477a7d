# Sourced by the other scripts: makes .venv with the pinned versions, or updates it.
# Usage: prepare [EXTRA], where EXTRA is an optional group of pyproject.toml.
root=$(cd "$(dirname "$(readlink -f "$0" 2>/dev/null || echo "$0")")/.." && pwd)
venv=$root/.venv

# An editable install has no bytecode. Where Python may write none, each start would take 0.5 s more.
compile_sources() {
    "$venv/bin/python" -m compileall -q "$root/islands" "$root/kernels" "$root/scenarios" || true
}

prepare() {
    stamp=$venv/.installed-${1:-base}
    wanted=$({ echo "$root"; cat "$root/constraints.txt" "$root/pyproject.toml"; } | cksum)
    [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    echo "Installing into $venv; this happens once." >&2
    python=$(command -v python3.11 || command -v python3 || true)
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        echo "error: Python 3.11 was not found; install it and put it on PATH" >&2
        exit 1
    fi
    (
        cd "$root"
        # Without compiled bytecode, Ray takes nearly three times as long to start.
        if command -v uv >/dev/null; then
            [ -x .venv/bin/python ] || uv venv --quiet --python "$python" .venv
            uv pip install --quiet --python .venv --compile-bytecode -c constraints.txt -e ".${1:+[$1]}"
        else
            .venv/bin/python -m pip --version >/dev/null 2>&1 || "$python" -m venv .venv
            .venv/bin/python -m pip install --quiet -c constraints.txt -e ".${1:+[$1]}"
        fi
        compile_sources
    ) >&2
    echo "$wanted" > "$stamp"
    echo "$wanted" > "$venv/.installed-base"
}
