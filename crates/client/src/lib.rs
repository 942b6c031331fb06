//! Client of the hdcpd D-Bus interface.
