complete -c hdcpd -l config -d 'The configuration' -r -F
complete -c hdcpd -l generate -d 'Write the man page and shell completions' -r -F
complete -c hdcpd -l store -d 'Visit the database for the daemon that started this process' -r -F
complete -c hdcpd -l check -d 'Examine the configuration, keys, permissions, adapters and sinks, and exit'
complete -c hdcpd -l json -d 'Print the findings of --check as JSON'
complete -c hdcpd -l demo -d 'Run with virtual displays and test keys; needs no root, bus or configuration'
complete -c hdcpd -l once -d 'Exit after the demo\'s report'
complete -c hdcpd -l blank -d 'Blank every card that no daemon owns, wipe its keys, and exit'
complete -c hdcpd -s h -l help -d 'Print help (see more with \'--help\')'
complete -c hdcpd -s V -l version -d 'Print version'
