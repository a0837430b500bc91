#!/bin/sh
# Hands the collector's log to `stream`, sorted, once it holds enough reports to hide among.
set -eu
usage="usage: rotate.sh LOGS INCOMING [FEWEST_REPORTS]"
logs=${1:?$usage} incoming=${2:?$usage} fewest=${3:-1000}
case $fewest in *[!0-9]*) echo "$usage" >&2 && exit 2 ;; esac
export LC_ALL=C

exec 9>"$logs/.lock"
flock 9
mkdir -p "$incoming"

for log in "$logs/reports.log" "$logs/reports.jsonl"; do
  if [ -s "$log" ] && [ "$(wc -l <"$log")" -ge "$fewest" ]; then
    # `stream` counts a name once, so no two logs may share one, whatever the clock or the machine.
    mv "$log" "$logs/$(od -An -N12 -tx1 /dev/urandom | tr -d ' \n').${log##*.}.taken"
    # A worker that had just opened the log may still add its line.
    sleep 2
  fi
done

# Those that an interrupted run left too: under the same name, none is counted twice.
for taken in "$logs"/*.taken; do
  [ -e "$taken" ] || continue
  name=$(basename "$taken" .taken)
  # Earlier versions of this script left the ending out.
  case $name in *.*) ;; *) name=$name.log ;; esac
  lines=$(wc -l <"$taken")
  # A full disk can leave the start of a refused report's line: at the log's end, which `head`
  # drops, or in front of the next line, which `sed` does.
  # The order of arrival would tie lines to the times at which devices were seen to connect.
  head -n "$lines" "$taken" |
    sed -E '/^.+\{/s/.*\{/{/; /^[^{]{17,}$/s/.*(.{16})/\1/' |
    sort -S 25% -T "$logs" -o "$incoming/.$name"
  if [ "$(wc -l <"$incoming/.$name")" -ne "$lines" ]; then
    echo "rotate.sh: could not read all of $taken" >&2 && exit 1
  fi
  sync "$incoming/.$name"
  mv "$incoming/.$name" "$incoming/$name"
  sync "$incoming"
  rm "$taken"
done
