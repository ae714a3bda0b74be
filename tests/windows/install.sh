#!/bin/sh
# Usage: install.sh PYTHON FOLDER. Makes Windows's Python, a virtual environment and a Wine prefix in FOLDER.
set -eu
python=$1 folder=$2

for tool in wine micromamba ld; do
    command -v $tool >/dev/null || { echo "The Windows tests need $tool; install it" >&2; exit 1; }
done
export WINEPREFIX="$folder/prefix" WINEDEBUG=-all
# Python under Wine takes its standard streams from pipes, but not from files.
windows() { true | wine "$@" 2>&1 | cat; }

[ -e "$folder/python/python.exe" ] ||
    micromamba create --quiet --yes --prefix "$folder/python" --platform win-64 --channel conda-forge python=3.11 pip
# Pydantic's core calls ProcessPrng, which Wine 8 has only under its older name.
printf 'EXPORTS\nProcessPrng=advapi32.SystemFunction036\n' >"$folder/prng.def"
ld -m i386pep --shared -e 0 -o "$folder/python/bcryptprimitives.dll" "$folder/prng.def"

rm -rf "$folder/venv" "$folder/wheel"
windows "$folder/python/python.exe" -m venv --without-pip "$folder/venv"
pip="$python -m pip --quiet --disable-pip-version-check"
$pip wheel --no-deps --wheel-dir "$folder/wheel" .
wheel=$(echo "$folder"/wheel/*.whl)
# This pip reads markers as Linux would, so it must be told of colorama.
$pip install --no-compile --target "$folder/venv/Lib/site-packages" --constraint constraints.txt \
    --platform win_amd64 --python-version 3.11 --only-binary :all: "$wheel[web,plot]" colorama pip
# Only Windows's own pip makes beamctl.exe.
windows "$folder/venv/Scripts/python.exe" -m pip --quiet install --no-index --no-deps --force-reinstall "$wheel"
test -e "$folder/venv/Scripts/beamctl.exe"
