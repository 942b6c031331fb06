# shellcheck shell=bash
# What an idle, protected i2c port costs. The guest's processor is emulated, so its share of a core is
# many times that of a real one. A thread also sleeps within each USB exchange, of which a transfer
# takes four; those wake-ups are the adapter's, and the transfers are counted to tell them apart.

SPAN=20
TRACING=/sys/kernel/tracing

# For each thread: its id, name, nanoseconds on a processor, and times that it went to sleep.
usage() {
    local task
    for task in "/proc/$1"/task/*; do
        echo "${task##*/} $(tr ' ' _ <"$task/comm") $(cut -d' ' -f1 "$task/schedstat")" \
            "$(awk '/^voluntary/ { print $2 }' "$task/status")"
    done 2>/dev/null # A thread may end meanwhile.
}

measure() {
    local daemon
    start_with "$I2C" "$ALWAYS" "${@:2}"
    eventually protection_is enabled
    daemon=$(main_pid)
    # Long enough for the threads of start-up to end.
    sleep 12
    usage "$daemon" >/run/rig/before
    : >$TRACING/trace
    sleep $SPAN
    usage "$daemon" >/run/rig/after
    echo "$1: $(grep -c i2c_result $TRACING/trace) transfers in $SPAN s, $(ps -o rss= -p "$daemon") KiB resident"
    awk -v span=$SPAN '
        function show(name, time, sleeps) {
            printf "  %-16s %.3f%% of an emulated core, %.1f wake-ups a second\n", name, time / span / 1e7, sleeps / span
        }
        NR == FNR { time[$1] = $3; sleeps[$1] = $4; next }
        $4 > sleeps[$1] { show($2, $3 - time[$1], $4 - sleeps[$1]) }
        { all_time += $3 - time[$1]; all_sleeps += $4 - sleeps[$1] }
        END { show("all", all_time, all_sleeps) }' /run/rig/before /run/rig/after
    protection_is enabled
}

mountpoint -q $TRACING || mount -t tracefs tracefs $TRACING
echo 1 >$TRACING/events/i2c/i2c_result/enable
echo 1 >/sys/module/rig_gpio/parameters/level
measure 'UIO card, GPIO hot plug' "$UIO" 'hotplug = "gpio:/dev/gpiochip0:0"'
measure 'UIO card, polled bus' "$UIO"
