# shellcheck shell=bash
# Puts the tools that build-image unpacked under $cache ahead of the host's.
tools_root=${cache:?}/tools
export PATH=$tools_root/sbin:$tools_root/bin:$tools_root/usr/bin:$tools_root/usr/sbin:$PATH:/usr/sbin:/sbin
export LD_LIBRARY_PATH=$tools_root/usr/lib/x86_64-linux-gnu:$tools_root/lib/x86_64-linux-gnu
export PERL5LIB=$tools_root/usr/share/perl5
if [ -d "$tools_root/usr/lib/x86_64-linux-gnu/qemu" ]; then
    export QEMU_MODULE_DIR=$tools_root/usr/lib/x86_64-linux-gnu/qemu
fi
