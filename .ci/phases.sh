# Sourced by .ci/run, to time its phases and to run some side by side.

pids=()
times=$(mktemp)
trap 'wait; printf "\nSeconds  Phase\n"; cat "$times"; printf "%7d  in all\n" $SECONDS; rm "$times"' EXIT

# phase NAME COMMAND...
phase() (
    start=$SECONDS outcome="$1: FAILED"
    trap 'printf "%7d  %s\n" $((SECONDS - start)) "$outcome" >>"$times"' EXIT
    echo "== $1"
    "${@:2}"
    outcome=$1
)

# Starts a phase in the background. Its output is shown in one piece, when it ends.
aside() {
    (
        trap - INT # the shell would have it ignore Ctrl-C
        log=$(mktemp)
        trap 'cat "$log"; rm "$log"' EXIT
        (phase "$@") >"$log" 2>&1 # the brackets keep the trap's output out of the log
    ) &
    pids+=($!)
}

# Waits for the phases in the background, and fails if one did.
gather() {
    local pid
    for pid in "${pids[@]}"; do wait "$pid"; done
    pids=()
}
