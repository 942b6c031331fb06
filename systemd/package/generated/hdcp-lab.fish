# Print an optspec for argparse to handle cmd's options that are independent of any subcommand.
function __fish_hdcp_lab_global_optspecs
    string join \n generate= h/help V/version
end

function __fish_hdcp_lab_needs_command
    # Figure out if the current invocation already has a command.
    set -l cmd (commandline -opc)
    set -e cmd[1]
    argparse -s (__fish_hdcp_lab_global_optspecs) -- $cmd 2>/dev/null
    or return
    if set -q argv[1]
        # Also print the command, so this can be used to figure out what it is.
        echo $argv[1]
        return 1
    end
    return 0
end

function __fish_hdcp_lab_using_subcommand
    set -l cmd (__fish_hdcp_lab_needs_command)
    test -z "$cmd"
    and return 1
    contains -- $cmd[1] $argv
end

complete -c hdcp-lab -n "__fish_hdcp_lab_needs_command" -l generate -d 'Write the man pages and shell completions into this folder' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_needs_command" -s h -l help -d 'Print help'
complete -c hdcp-lab -n "__fish_hdcp_lab_needs_command" -s V -l version -d 'Print version'
complete -c hdcp-lab -n "__fish_hdcp_lab_needs_command" -f -a "compliance" -d 'Run the HDCP 1.4 compliance tests and the HDCP 2 scenarios'
complete -c hdcp-lab -n "__fish_hdcp_lab_needs_command" -f -a "display" -d 'Be a display or an AV receiver on a cable, with facsimile keys, and print what the source does'
complete -c hdcp-lab -n "__fish_hdcp_lab_needs_command" -f -a "source" -d 'Be a source: authenticate the input at a cable, and send it a picture'
complete -c hdcp-lab -n "__fish_hdcp_lab_needs_command" -f -a "card" -d 'Be a Xilinx card, for a port with `engine = "model:REGISTERS"`'
complete -c hdcp-lab -n "__fish_hdcp_lab_needs_command" -f -a "rig" -d 'Put a display behind a real /dev/i2c-N, through USB/IP, and a cipher core behind a mapped file'
complete -c hdcp-lab -n "__fish_hdcp_lab_needs_command" -f -a "campaign" -d 'Run random trees of devices under random faults, and check what must never and always happen'
complete -c hdcp-lab -n "__fish_hdcp_lab_needs_command" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand compliance" -l dut -d 'Test a device in real time: source:CABLE, receiver:CABLE, receiver:/dev/i2c-N or repeater:IN,OUT[,OUT2]. Several devices are tested at once' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand compliance" -l operator -d 'A program that acts at the device: it is given the action\'s name and the round' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand compliance" -l max-ksv -d 'Declare the longest KSV list that the device takes' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand compliance" -l ri-delay -d 'Read each new Ri\' this late, and READY again after Aksv, for an input that software serves. Those deadlines are then not observed' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand compliance" -l junit -d 'Also write the report as JUnit XML' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand compliance" -l trust-anchor -d 'The RSA key that certificates must verify under, as PEM or DER, or `production` for DCP\'s' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand compliance" -l lc128 -d 'The HDCP 2 global constant' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand compliance" -l hdcp1-transmitter -d 'The HDCP 1 keys to send with' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand compliance" -l features-1-1 -d 'Declare that the device\'s input offers HDCP 1.1\'s Advance Cipher and Pj'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand compliance" -l json -d 'Print the report as JSON'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand compliance" -l list -d 'Name the tests, and run none'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand compliance" -s v -l verbose -d 'Also print the steps that were not observed'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand compliance" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l only -d 'Speak only this HDCP version: 1.4 or 2.x' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l devices -d 'Be an AV receiver with this many made-up devices behind it' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l behind -d 'Be an AV receiver with these Receiver IDs behind it' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l depth -d 'The levels behind the AV receiver' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l edid -d 'Serve this EDID' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l fault -d 'Misbehave, always or the first TIMES times: wrong-PROOF, late-PROOF=MS and missing-PROOF, where PROOF is cert, h, pairing, l, list, m, r0 or ri; asleep=MS, denies-hdcp2, bounce=MS, stale-pairing, reauth, ready-before-size=MS, wrong-size=N, empty-list, first-seq-num-v=N, stuck-seq-num-v, invalid-bksv, edid-zeros=MS, edid-silent=MS, edid-blank-extension=MS, edid-short-cta, edid-stale-checksum, edid-odd-name, ri-lag=MS, frame-ahead, frame-behind, wrong-pj=N, polled=MS, unsteady=MS, stretch-lc-init=MS, wrong-second-m and silent' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l save -d 'Save the decrypted pictures: the newest one as FILE.png, or all of them as FILE.y4m' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l dvi -d 'DVI, not HDMI'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l gvif -d 'GVIF, not HDMI. It has HDCP 2 alone'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l features-1-1 -d 'Offer HDCP 1.1\'s Advance Cipher and Pj'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -s v -l verbose -d 'Print every transfer, status polls too'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l hdcp1-behind -d 'Report an HDCP 1.x device behind the AV receiver'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l legacy-behind -d 'Report an HDCP 2.0 or 2.1 device behind the AV receiver'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l no-edid -d 'Have no EDID'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l pace -d 'Take as long over each transfer as a 100 kHz bus does'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -l save-clear -d 'Save the pictures that arrive unencrypted too'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand display" -s h -l help -d 'Print help'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l only -d 'Speak only this HDCP version: 1.4 or 2.x' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l type -d 'The content type. On GVIF, give one for each stream; their IDs count from 0' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l play -d 'Send these raw bgr24 frames and exit, in place of a test picture' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l size -d 'The size of those frames' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l frames -d 'Exit after this many frames' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l timeout -d 'With --play or --frames, fail if the link is not ready for this long' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l rate -d 'Frames a second' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l fault -d 'Misbehave: ksv-pieces=BYTES, lower-type=MS and srm-padding=BYTE' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l srm -d 'Refuse the devices that this file\'s SRMs revoke' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l trust-anchor -d 'The RSA key that certificates must verify under, as PEM or DER, or `production` for DCP\'s' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l lc128 -d 'The HDCP 2 global constant' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l hdcp1-transmitter -d 'The HDCP 1 keys to send with' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l dvi -d 'DVI, not HDMI'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l gvif -d 'GVIF, not HDMI. It has HDCP 2 alone'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l features-1-1 -d 'Offer HDCP 1.1\'s Advance Cipher and Pj'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -s v -l verbose -d 'Print every transfer, status polls too'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -l clear -d 'Send the picture with no protection'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand source" -s h -l help -d 'Print help'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand card" -l output -d 'Be an output, and send a test picture to the sink at this cable' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand card" -l input -d 'Be an input, and listen for a source at this cable' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand card" -l probe-after -d 'The video driver probes only after this long' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand card" -l mode-every -d 'The video changes its mode this often' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand card" -l edid-every -d 'The video driver reads an output\'s EDID, or replaces an input\'s, this often' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand card" -l switch -d 'Take the other reading of an unconfirmed fact, or break an assumption' -r -f -a "slow-interrupts\t'The video driver takes 20 ms to serve an interrupt, so event bits can be seen meanwhile'
resets-clear-keys\t'The video driver\'s resets zero the ciphers\' keys'
resets-clear-counters\t'They zero the ciphers\' counters'
resets-clear-control\t'They zero the ciphers\' control bits, BLANK among them'
filtered-hot-plug\t'An output\'s hot-plug bit falls after 100 ms of low, and rises after 10 ms of high'
counts-during-write\t'What a source writes shows byte by byte, while it is still writing'
short-read-empties\t'A read that stops short empties the read buffer'
no-protocol-flags\t'Nothing sets the RX core\'s protocol flags'
aksv-read-only\t'Software cannot write Aksv and An in the port'
keys-read-back\t'The key registers of the 2.2 core read back'
no-hdcp2-core\t'The card is built without the 2.2 core'
no-hdcp1-core\t'The card is built without the 1.x core and its key block'
run-keeps-counters\t'Broken: the 2.2 core\'s counters survive a toggle of RUN'
no-encrypted-flag\t'Broken: the 2.2 core never reports an encrypted frame'
no-blanking\t'Broken: the cores do not take their blanking bits'
no-video-mask\t'Broken: the TX core has no video mask'
no-rekeying\t'Broken: the 1.x core does not rekey frames by itself'
keys-survive-zeros\t'Broken: zeros do not erase the 2.2 core\'s keys, which read back'
key-table-survives-zeros\t'Broken: zeros do not erase the key block'
no-fifos\t'Broken: the port\'s address advances at 0x43, 0x60 and 0x80 too'
ksv-fifo-survives\t'Broken: clearing the read buffer leaves what was written at 0x43'
other-ddc-tokens\t'Broken: the DDC master has other tokens'"
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand card" -l video-driver -d 'Run AMD\'s video driver on the HDMI core, and print each write to a register that is its own'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand card" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand rig" -l save -d 'Save the decrypted pictures: the newest one as FILE.png, or all of them as FILE.y4m' -r -F
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand rig" -l save-clear -d 'Save the pictures that arrive unencrypted too'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand rig" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand campaign" -l runs -d 'How many runs' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand campaign" -l seed -d 'The seed of the first run. Each later run takes the next number' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand campaign" -l replay -d 'Play this one run, and print all that happens in it' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand campaign" -l behind -d 'Put this many devices behind the first repeater of every tree' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand campaign" -s j -l jobs -d 'How many threads to use' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand campaign" -l time-limit -d 'Start no run after this many seconds, and report those that were made' -r
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand campaign" -l sabotage -d 'Break the equipment on purpose, to see the campaign fail' -r -f -a "ignore-lease\t'The source never turns protection on'
ignore-type\t'The source treats Type 1 as Type 0'
ignore-srm\t'The source never loads an SRM'
accept-flawed\t'Devices that should fail a proof pass it'
same-randomness\t'Every device draws the same random numbers'
dead-cable\t'No picture ever arrives'
panic\t'A cable panics'
busy-loop\t'A sink answers the same transfer without end'
idle-engine\t'Engines send clear black where they should encrypt'
stopped-engine\t'Engines send nothing where they should encrypt'
keep-lease\t'The source never hears that its last lease has ended'
stay-blank\t'Software engines send black where they should send clear video'
card-stays-blank\t'Cards do the same'
blink\t'The source sends a black frame at each change of its leases'
restart-for-lease\t'Each change of leases starts a new session'
never-ready\t'The source takes `ready` for `on-demand`'
rewind-counter\t'Cards start the key stream again at each change of mode'
stuck-at-hdcp1\t'A repeater\'s outputs never leave HDCP 1.4'
ignore-edid\t'DVI monitors are sent HDMI'"
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand campaign" -l json -d 'Report as JSON'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand campaign" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand help; and not __fish_seen_subcommand_from compliance display source card rig campaign help" -f -a "compliance" -d 'Run the HDCP 1.4 compliance tests and the HDCP 2 scenarios'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand help; and not __fish_seen_subcommand_from compliance display source card rig campaign help" -f -a "display" -d 'Be a display or an AV receiver on a cable, with facsimile keys, and print what the source does'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand help; and not __fish_seen_subcommand_from compliance display source card rig campaign help" -f -a "source" -d 'Be a source: authenticate the input at a cable, and send it a picture'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand help; and not __fish_seen_subcommand_from compliance display source card rig campaign help" -f -a "card" -d 'Be a Xilinx card, for a port with `engine = "model:REGISTERS"`'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand help; and not __fish_seen_subcommand_from compliance display source card rig campaign help" -f -a "rig" -d 'Put a display behind a real /dev/i2c-N, through USB/IP, and a cipher core behind a mapped file'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand help; and not __fish_seen_subcommand_from compliance display source card rig campaign help" -f -a "campaign" -d 'Run random trees of devices under random faults, and check what must never and always happen'
complete -c hdcp-lab -n "__fish_hdcp_lab_using_subcommand help; and not __fish_seen_subcommand_from compliance display source card rig campaign help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
