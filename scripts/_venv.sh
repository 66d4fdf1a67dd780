# Sourced by the other scripts. Makes sure that .venv holds this checkout, and more tools if the
# script has set extras='[docs]' or extras='[test]'. The second includes the first.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

# The stamp is written last, so a venv without it is half made. It names what the venv was made
# from, so a changed pyproject.toml or a moved checkout is noticed too.
wanted="$root $(cksum <"$root/pyproject.toml")"
extras=${extras:-}

venv_is_ready() {
  local stamp
  stamp=$(cat "$venv/.ready" 2>/dev/null) || return
  [[ -x $venv/bin/python && -x $venv/bin/daenkit ]] &&
    [[ $stamp == "$wanted $extras"* || $stamp == "$wanted [test]" ]]
}

find_python() {
  local name
  for name in ${PYTHON:-} python3 python3.13 python3.12 python3.11 python3.14 python; do
    if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$name"
      return
    fi
  done
  echo "error: daenkit needs Python 3.11 or later. Install it, or name it in PYTHON." >&2
  return 1
}

make_venv() {
  echo "note: setting up $venv, which takes up to a minute, once." >&2
  local clear=--clear
  # A finished venv of this folder only needs its packages brought up to date.
  [[ $(cat "$venv/.ready" 2>/dev/null) == "$root "* && -x $venv/bin/python ]] && clear=
  rm -f "$venv/.ready"
  "$python" -m venv $clear "$venv" &&
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile \
      --editable "$root$extras" || return
  # Python compiles what it imports, which is a small part of the whole, unless it is told not to.
  if [[ -n ${PYTHONDONTWRITEBYTECODE:-} ]]; then
    "$venv/bin/python" -m compileall -qq -j 0 -x '/(tests|pip|setuptools)/' "$venv/lib" "$root/daenkit" || true
  fi
  echo "$wanted $extras" >"$venv/.ready"
} >&2

if ! venv_is_ready; then
  python=$(find_python) || exit 2
  # The lock belongs to descriptor 9, so it ends with this shell however that ends.
  exec 9>"$root/.venv.lock"
  "$python" -c 'import fcntl; fcntl.flock(9, fcntl.LOCK_EX)' 2>/dev/null || true
  if ! venv_is_ready && ! make_venv; then
    echo "error: could not set up $venv; see the lines above, then run the command again." >&2
    exit 1
  fi
  exec 9>&-
fi
