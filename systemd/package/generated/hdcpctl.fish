# Print an optspec for argparse to handle cmd's options that are independent of any subcommand.
function __fish_hdcpctl_global_optspecs
    string join \n socket= bus= json generate= h/help V/version
end

function __fish_hdcpctl_needs_command
    # Figure out if the current invocation already has a command.
    set -l cmd (commandline -opc)
    set -e cmd[1]
    argparse -s (__fish_hdcpctl_global_optspecs) -- $cmd 2>/dev/null
    or return
    if set -q argv[1]
        # Also print the command, so this can be used to figure out what it is.
        echo $argv[1]
        return 1
    end
    return 0
end

function __fish_hdcpctl_using_subcommand
    set -l cmd (__fish_hdcpctl_needs_command)
    test -z "$cmd"
    and return 1
    contains -- $cmd[1] $argv
end

complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -l generate -d 'Write the man pages and shell completions into a folder' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -s V -l version -d 'Print version'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "status" -d 'Show each port, what is behind it and why protection is missing'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "watch" -d 'Print each change until interrupted'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "protect" -d 'Demand protection while a command runs, or until interrupted'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "would-meet" -d 'Ask whether a version or type would be met; the exit status is 0 only for yes'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "reauth" -d 'End a port\'s session and authenticate again'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "srm" -d 'Show, inspect or install revocation lists'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "pairing" -d 'List or forget paired receivers'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "play" -d 'Send y4m or raw bgr24 frames to an output'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "capture" -d 'Save an input\'s frames as raw bgr24; only under facsimile keys'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "stream" -d 'Switch the encryption of one GVIF stream'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "doctor" -d 'Say why the screen is black, and what to fix; works with the daemon down'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "report" -d 'Write one archive for a bug report; it holds no secret'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "reload" -d 'Read the daemon\'s config again, wait for it, and fail if the file is bad'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "trace" -d 'Show a port\'s last attempts, with each deadline and its margin'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "metrics" -d 'Print Prometheus metrics'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "agent" -d 'Pass the daemon\'s requests for kernel ports to this session\'s Xorg or Weston'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "bench" -d 'Time the HDCP 2 cipher on this machine'
complete -c hdcpctl -n "__fish_hdcpctl_needs_command" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand status" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand status" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand status" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand status" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand watch" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand watch" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand watch" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand watch" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand protect" -l type -d 'The content type: 1 needs HDCP 2.2 or later all the way' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand protect" -l timeout -d 'How long the command may wait for protection [default: 10, or 2 with nothing attached]' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand protect" -l on-loss -d 'What becomes of the command, and all that it started, when protection is lost [default: report]' -r -f -a "report\t'It runs on'
stop\t'It is stopped until protection returns'
end\t'It is ended, and the exit status is 1'"
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand protect" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand protect" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand protect" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand protect" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand would-meet" -l hdcp -d 'The least HDCP version: 1.0 to 1.4, or 2.0 to 2.3' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand would-meet" -l type -d 'The content type: 1 needs HDCP 2.2 or later all the way' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand would-meet" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand would-meet" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand would-meet" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand would-meet" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand reauth" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand reauth" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand reauth" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand reauth" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and not __fish_seen_subcommand_from show inspect update help" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and not __fish_seen_subcommand_from show inspect update help" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and not __fish_seen_subcommand_from show inspect update help" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and not __fish_seen_subcommand_from show inspect update help" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and not __fish_seen_subcommand_from show inspect update help" -f -a "show" -d 'Show the daemon\'s SRMs'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and not __fish_seen_subcommand_from show inspect update help" -f -a "inspect" -d 'Decode an SRM and check its signatures; needs no daemon'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and not __fish_seen_subcommand_from show inspect update help" -f -a "update" -d 'Install a newer SRM'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and not __fish_seen_subcommand_from show inspect update help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from show" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from show" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from show" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from show" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from inspect" -l trust-anchor -d 'Accept this RSA public key (PEM or DER), not DCP\'s production and facsimile keys' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from inspect" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from inspect" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from inspect" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from inspect" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from update" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from update" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from update" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from update" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from help" -f -a "show" -d 'Show the daemon\'s SRMs'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from help" -f -a "inspect" -d 'Decode an SRM and check its signatures; needs no daemon'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from help" -f -a "update" -d 'Install a newer SRM'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand srm; and __fish_seen_subcommand_from help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and not __fish_seen_subcommand_from list forget help" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and not __fish_seen_subcommand_from list forget help" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and not __fish_seen_subcommand_from list forget help" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and not __fish_seen_subcommand_from list forget help" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and not __fish_seen_subcommand_from list forget help" -f -a "list" -d 'List the paired receivers'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and not __fish_seen_subcommand_from list forget help" -f -a "forget" -d 'Forget one, so that its next authentication pairs again'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and not __fish_seen_subcommand_from list forget help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and __fish_seen_subcommand_from list" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and __fish_seen_subcommand_from list" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and __fish_seen_subcommand_from list" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and __fish_seen_subcommand_from list" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and __fish_seen_subcommand_from forget" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and __fish_seen_subcommand_from forget" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and __fish_seen_subcommand_from forget" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and __fish_seen_subcommand_from forget" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and __fish_seen_subcommand_from help" -f -a "list" -d 'List the paired receivers'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and __fish_seen_subcommand_from help" -f -a "forget" -d 'Forget one, so that its next authentication pairs again'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand pairing; and __fish_seen_subcommand_from help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand play" -l size -d 'The size of a raw frame, up to 7680x4320; y4m gives its own' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand play" -l stride -d 'The bytes from the start of one raw line to the next [default: 3 a pixel]' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand play" -l type -d 'Let no frame leave unless it is encrypted with this content type or a higher one' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand play" -l fps -d 'Frames a second, such as 25 or 24000/1001 [default: as y4m says, or as fast as they come]' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand play" -l stream -d 'The GVIF stream to send them on' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand play" -l timeout -d 'How long to wait for each authentication [default: 10, or 2 if the port is unplugged or failing already]' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand play" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand play" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand play" -l protect -d 'Hold a lease of that type, or of Type 0'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand play" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand play" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand capture" -l size -d 'Keep only frames of this size, and so skip the source\'s idle frames' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand capture" -l frames -d 'Stop after this many frames' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand capture" -l stream -d 'Keep only frames of this GVIF stream' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand capture" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand capture" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand capture" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand capture" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand stream" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand stream" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand stream" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand stream" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand doctor" -l config -d 'The daemon\'s config, to be checked' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand doctor" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand doctor" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand doctor" -l test -d 'Take each content type in turn on the idle outputs, and report what the chain can do'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand doctor" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand doctor" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand report" -s o -l output -d 'The archive, or - for standard output [default: hdcpd-report-TIME.tar.gz]' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand report" -l config -d 'The daemon\'s config, if the daemon cannot give it' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand report" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand report" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand report" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand report" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand reload" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand reload" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand reload" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand reload" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand trace" -l attempts -d 'Only the last N attempts [default: all; 4 in an SVG]' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand trace" -l pcapng -d 'Write a capture for Wireshark, or - for standard output' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand trace" -l svg -d 'Write a timeline picture, or - for standard output' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand trace" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand trace" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand trace" -s f -l follow -d 'Keep printing until interrupted'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand trace" -s v -l verbose -d 'Show the bytes of every transfer'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand trace" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand trace" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand metrics" -s o -l output -d 'Replace this file in one step, for node_exporter\'s textfile collector' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand metrics" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand metrics" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand metrics" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand metrics" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand agent" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand agent" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand agent" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand agent" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand bench" -l socket -d 'The daemon\'s socket' -r -F
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand bench" -l bus -d 'The bus that the daemon is on: system, session or a D-Bus address' -r
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand bench" -l json -d 'Report in JSON'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand bench" -s h -l help -d 'Print help'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "status" -d 'Show each port, what is behind it and why protection is missing'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "watch" -d 'Print each change until interrupted'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "protect" -d 'Demand protection while a command runs, or until interrupted'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "would-meet" -d 'Ask whether a version or type would be met; the exit status is 0 only for yes'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "reauth" -d 'End a port\'s session and authenticate again'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "srm" -d 'Show, inspect or install revocation lists'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "pairing" -d 'List or forget paired receivers'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "play" -d 'Send y4m or raw bgr24 frames to an output'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "capture" -d 'Save an input\'s frames as raw bgr24; only under facsimile keys'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "stream" -d 'Switch the encryption of one GVIF stream'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "doctor" -d 'Say why the screen is black, and what to fix; works with the daemon down'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "report" -d 'Write one archive for a bug report; it holds no secret'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "reload" -d 'Read the daemon\'s config again, wait for it, and fail if the file is bad'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "trace" -d 'Show a port\'s last attempts, with each deadline and its margin'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "metrics" -d 'Print Prometheus metrics'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "agent" -d 'Pass the daemon\'s requests for kernel ports to this session\'s Xorg or Weston'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "bench" -d 'Time the HDCP 2 cipher on this machine'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and not __fish_seen_subcommand_from status watch protect would-meet reauth srm pairing play capture stream doctor report reload trace metrics agent bench help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and __fish_seen_subcommand_from srm" -f -a "show" -d 'Show the daemon\'s SRMs'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and __fish_seen_subcommand_from srm" -f -a "inspect" -d 'Decode an SRM and check its signatures; needs no daemon'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and __fish_seen_subcommand_from srm" -f -a "update" -d 'Install a newer SRM'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and __fish_seen_subcommand_from pairing" -f -a "list" -d 'List the paired receivers'
complete -c hdcpctl -n "__fish_hdcpctl_using_subcommand help; and __fish_seen_subcommand_from pairing" -f -a "forget" -d 'Forget one, so that its next authentication pairs again'
