# Functions that read packages.txt and find out whether this machine has what a line names. Source this file.

table=$(dirname "${BASH_SOURCE[0]}")/packages.txt

mapfile -t all_names < <(awk '/^[a-z]/ {gsub(/\|/, "\n", $1); print $1}' "$table")
declare -A installed=()
while read -r name state version; do
    [[ $state != installed ]] || installed[$name]=$version
done < <(dpkg-query -W -f '${Package} ${db:Status-Status} ${Version}\n' "${all_names[@]}" 2>/dev/null)

lines_of_section() {
    awk -v head="[$1]" '/^\[/ {on = $0 == head; next} on && /^[a-z]/' "$table"
}

# Sets names, oldest, optional, companion and probes from a line.
parse_line() {
    local word words
    read -ra words <<<"$1"
    IFS='|' read -ra names <<<"${words[0]}"
    oldest= optional= companion= probes=()
    for word in "${words[@]:1}"; do
        case $word in
        '>='?*) oldest=${word#>=} ;;
        optional) optional=yes ;;
        with:?*) companion=${word#with:} ;;
        program:?* | library:?* | header:?* | python:?* | typelib:?* | element:?* | file:?*) probes+=("$word") ;;
        *) echo "$table: the line of ${words[0]} has the unknown word \"$word\"" >&2; exit 2 ;;
        esac
    done
}

# Takes a version, whose Debian epoch does not count, and compares it with the parsed line's.
is_new_enough() {
    [[ -n $1 ]] && [[ -z $oldest || $(LC_ALL=C sort -V <<<"$oldest"$'\n'"${1#*:}") == "$oldest"$'\n'* ]]
}

# Succeeds if dpkg has installed one of the parsed line's packages in a version that will do, and sets name to it.
is_installed() {
    for name in "${names[@]}"; do
        is_new_enough "${installed[$name]:-}" && return
    done
}

# Succeeds if the thing is there, and prints its version if it tells one.
probe() {
    local name=${1#*:}
    case $1 in
    program:*)
        [[ $name != c++ ]] || name=${CXX:-c++}
        command -v "${name%% *}" >/dev/null || return
        [[ -z $oldest ]] || $name --version | grep -oE '[0-9]+(\.[0-9]+)+' | sed -n 1p
        ;;
    library:*) ${PKG_CONFIG:-pkg-config} --modversion "$name" ;;
    header:*) ${CXX:-c++} ${CPPFLAGS:-} ${CXXFLAGS:-} -x c++ -E - <<<"#include <$name>" >/dev/null ;;
    python:*) /usr/bin/python3 -c "import importlib.util, sys; sys.exit(not importlib.util.find_spec('$name'))" ;;
    typelib:*) /usr/bin/python3 -c "import gi; gi.require_version('$name', '1.0')" ;;
    element:*) gst-inspect-1.0 "$name" >/dev/null ;;
    file:*) [[ -e $name ]] ;;
    esac 2>/dev/null
}

# Prints what this machine lacks of the parsed line, in one line, or nothing if it lacks nothing.
what_is_lacking() {
    local each name version lacking=
    for each in "${probes[@]}"; do
        if ! version=$(probe "$each"); then
            lacking+=", the ${each/:/ }${oldest:+ $oldest or newer}"
        elif [[ -n $oldest ]] && ! is_new_enough "$version"; then
            lacking+=", the ${each/:/ } $oldest or newer (this one is $version)"
        fi
    done
    if [[ -n $lacking ]]; then
        echo "${lacking#, }, which Debian has in ${names[0]}"
    elif [[ ${#probes[@]} -eq 0 ]] && ! is_installed; then
        echo "Debian's package ${names[0]}${oldest:+ $oldest or newer}"
    fi
}
