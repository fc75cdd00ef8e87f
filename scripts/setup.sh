# shellcheck shell=bash disable=SC2034,SC2154
# What ./run sets up: Debian packages, the build, and the virtual environments. It sets `root` and `build`.
# Everything here reports on standard error, which leaves standard output to the command.

RUN_PACKAGES=(gnuradio python3-numpy python3-scipy python3-matplotlib python3-h5py python3-tqdm
    python3-threadpoolctl cmake make)
NATIVE_PACKAGES=(g++ libeigen3-dev libfftw3-dev pybind11-dev python3-dev)
GRC_PACKAGES=(gir1.2-gtk-3.0 librsvg2-common)
TEST_PACKAGES=(python3-venv clang-format tshark xvfb xauth "${GRC_PACKAGES[@]}")
BENCH_PACKAGES=(python3-venv libopenblas0-pthread)
DEB_PACKAGES=(build-essential debhelper dh-python)
RELEASE_PACKAGES=(git g++-aarch64-linux-gnu qemu-user gr-satellites gnss-sdr)

say() { echo "run: $*" >&2; }

fail() {
    say "$@"
    exit 1
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

gnuradio_python() { sh "$root/cmake/find-python"; }

# Other systems bring their own packages; the build then says what it does not find.
install_packages() {
    command -v apt-get >/dev/null || return 0
    local installed package missing=()
    installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' "$@" 2>/dev/null || true)
    for package in "$@"; do
        [[ $'\n'$installed$'\n' != *$'\n'"installed $package"$'\n'* ]] || continue
        [ "$package" = gnuradio ] && gnuradio_python >/dev/null && continue # built from source, or from conda
        missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    say "installing with apt-get, which can take a few minutes: ${missing[*]}"
    local log
    as_root apt-get update -qq >&2 || true
    log=$(as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" 2>&1 </dev/null) ||
        { tail -n 20 <<<"$log" >&2 && false; }
}

need_packages() { install_packages "$@" || fail "could not install those packages; install them and try again"; }

# Holds until the calling subshell ends, so that two commands do not build at once.
lock() {
    mkdir -p "$root/build"
    exec 9>"$root/build/run.lock"
    flock 9
}

is_built() {
    [ -f "$build/built" ] && [ "$(head -n 1 "$build/built")" = "$root" ] &&
        [ -z "$(cd "$root" && find CMakeLists.txt cmake apps lib include python/urglq/thresholds.py -newer "$build/built" -print -quit)" ] &&
        [ "$(cd "$root/python/urglq" && echo *.py */__init__.py)" = "$(sed -n 2p "$build/built")" ] &&
        { [ -z "$1" ] || grep -q '^URGLQ_WERROR:BOOL=ON' "$build/CMakeCache.txt"; }
}

configure() {
    cmake -S "$root" -B "$build" "$@" >"$build/log" 2>&1 || fail "CMake failed: $(cat "$build/log")"
    sed -n 's/^ *\(Did not find.*\)/run: \1/p' "$build/log" >&2
}

compile() { cmake --build "$build" --parallel "$(nproc)" >>"$build/log" 2>&1; }

# With "strict", the kernels must build, and without a warning.
build_tree() (
    lock
    is_built "$1" && exit
    grep -qsxF "CMAKE_HOME_DIRECTORY:INTERNAL=$root" "$build/CMakeCache.txt" || rm -rf "$build" # the checkout moved
    mkdir -p "$build"
    gnuradio_python >"$build/interpreter" || say "no Python here can import GNU Radio; set PYTHON to one that can"
    local interpreter
    interpreter=-DPython_EXECUTABLE=$(cat "$build/interpreter")
    if [ -n "$1" ]; then
        say "building the native kernels, with warnings as errors"
        configure "$interpreter" -DURGLQ_NATIVE=ON -DURGLQ_WERROR=ON
        compile || fail "the build failed: $(cat "$build/log")"
    else
        install_packages "${NATIVE_PACKAGES[@]}" || say "going on without them"
        say "building the native kernels (once; under a minute)"
        configure "$interpreter" -DURGLQ_NATIVE=AUTO
        if ! compile; then
            cp "$build/log" "$build/failed.log"
            say "they did not build (see $build/failed.log); going on with NumPy"
            rm -f "$build"/python/gnuradio/urglq/_native*
            configure -DURGLQ_NATIVE=OFF -DURGLQ_WERROR=OFF
        fi
    fi
    (echo "$root" && cd "$root/python/urglq" && echo *.py */__init__.py) >"$build/built"
)

# Sets `python`, and the variables with which Python and GRC find the build.
set_up() {
    need_packages "${RUN_PACKAGES[@]}"
    is_built "${1:-}" || build_tree "${1:-}"
    python=$(cat "$build/interpreter")
    ! has_requirements "$root/.venv" || python=$root/.venv/bin/python
    export PYTHONPATH=$build/python${PYTHONPATH:+:$PYTHONPATH}
    export GRC_BLOCKS_PATH=$root/grc${GRC_BLOCKS_PATH:+:$GRC_BLOCKS_PATH}
}

has_requirements() { [ -x "$1/bin/python" ] && cmp -s "$root/tests/requirements.txt" "$1/requirements.txt"; }

# install_requirements FOLDER [PINS]
install_requirements() {
    "$1/bin/python" -m pip install --quiet -r "$root/tests/requirements.txt" "${@:2}" >&2
    cp "$root/tests/requirements.txt" "$1/"
}

# The test tools and CVXPY. NumPy and SciPy stay the system's, which GNU Radio was built with.
need_tools() (
    lock
    has_requirements "$root/.venv" && exit
    say "installing the test tools and CVXPY with pip into $root/.venv"
    local system pins
    system=$(gnuradio_python) || fail "no Python here can import GNU Radio; set PYTHON to one that can"
    "$system" -m venv --system-site-packages "$root/.venv"
    read -ra pins < <("$system" -c 'import numpy, scipy; print("numpy==" + numpy.__version__, "scipy==" + scipy.__version__)')
    install_requirements "$root/.venv" "${pins[@]}"
)

need_numpy2() (
    lock
    has_requirements "$build/numpy2" && exit
    say "installing NumPy 2 and the test tools with pip into $build/numpy2"
    "$(cat "$build/interpreter")" -m venv "$build/numpy2"
    install_requirements "$build/numpy2" 'numpy>=2' scipy matplotlib h5py tqdm
)

# In a copy, because dpkg-buildpackage writes beside the folder that it builds.
build_deb() (
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    mkdir -p "$scratch/gr-urglq" "$root/dist"
    tar -C "$root" -c --exclude=./build --exclude=./dist --exclude='./.*' --exclude=__pycache__ . |
        tar -C "$scratch/gr-urglq" -x
    cd "$scratch/gr-urglq" || exit
    PATH=/usr/bin:/bin dpkg-buildpackage --build=binary --no-sign >&2
    cp "$scratch"/gr-urglq_*.deb "$root/dist/"
    ls "$root"/dist/gr-urglq_*.deb
)
