complete -c hdcpd -l config -d 'The configuration' -r -F
complete -c hdcpd -l user -d 'With --check, as root: the user who must be able to read the files [default: hdcpd, for the installed configuration]' -r
complete -c hdcpd -l generate -d 'Write the man page and shell completions' -r -F
complete -c hdcpd -l store -d 'Visit the database for the daemon that started this process' -r -F
complete -c hdcpd -l check -d 'Examine the configuration, keys, permissions, adapters and sinks, and exit'
complete -c hdcpd -l json -d 'Print the findings of --check as JSON'
complete -c hdcpd -l production -d 'With --check: print the unit\'s Receiver ID and KSVs, and fail on any published test key'
complete -c hdcpd -l card-test -d 'With --check: try what is assumed of each card that no daemon owns. It disturbs the picture, and leaves the card blank'
complete -c hdcpd -l demo -d 'Run with virtual displays and test keys; needs no root, bus or configuration'
complete -c hdcpd -l once -d 'Exit after the demo\'s report'
complete -c hdcpd -l discover -d 'List this box\'s connectors, buses and cards as a commented configuration, and exit'
complete -c hdcpd -l give-srm -d 'Give the newest stored SRM to the GPU drivers of the kernel ports, and exit; needs root'
complete -c hdcpd -l blank -d 'Blank every card that no daemon owns, wipe its keys, and exit'
complete -c hdcpd -s h -l help -d 'Print help (see more with \'--help\')'
complete -c hdcpd -s V -l version -d 'Print version'
