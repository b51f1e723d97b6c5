#!/usr/bin/env bash
# Install the last commit as users do, beside Debian's PETSc, and invert the tests' tiny case from
# outside the checkout. Run by `make try-install`; it needs root and the package index.
set -euo pipefail
cd "$(dirname "$0")/.."

CHECKOUT=$PWD
SCRATCH=$(mktemp -d)
trap 'rm -rf "$SCRATCH"' EXIT
chmod 755 "$SCRATCH"
PIP=(-m pip --quiet --disable-pip-version-check)

# invert RANKS HOME: as a user who cannot write to the installation, and has set no variable.
invert() {
    local folder
    folder=$(mktemp -d "$SCRATCH/home/run.XXXX")
    chown nobody "$folder"
    setpriv --reuid=nobody --regid=nogroup --clear-groups env -i PATH=/usr/bin HOME="$2" \
        mpiexec --oversubscribe --mca mpi_yield_when_idle 1 -n "$1" \
        "$SCRATCH/venv/bin/msfv" invert case/case.toml -o "$folder" | grep Chi-squared
    test -s "$folder/report.html"
}

cd "$SCRATCH"
install -d -o nobody home
/usr/bin/python3 -m venv --system-site-packages venv
git clone --quiet "$CHECKOUT" source
venv/bin/python "${PIP[@]}" wheel --no-deps --wheel-dir . ./source
venv/bin/python "${PIP[@]}" install ./*.whl
PYTHONPATH=source/tests/cluster venv/bin/python -c \
    'import pathlib, tiny_case; tiny_case.write_case(pathlib.Path("case"))'
rm -rf source

echo "A wheel, with a cold cache in the user's home:"
invert 6 "$SCRATCH/home"
[[ -n $(find home -name '*.nbc') && -z $(find venv -name '*.nbc') ]]

echo "pip install git+file://, with no home:"
venv/bin/python "${PIP[@]}" install --force-reinstall --no-deps "git+file://$CHECKOUT"
invert 2 /nonexistent
venv/bin/msfv --version
