<?xml version="1.0" encoding="UTF-8"?>
<!-- The messages of Weston's content protection, which Debian 12 does not install. Their order gives their opcodes. -->
<protocol name="weston_content_protection">
  <interface name="weston_content_protection" version="1">
    <request name="destroy" type="destructor"/>
    <request name="get_protection">
      <arg name="id" type="new_id" interface="weston_protected_surface"/>
      <arg name="surface" type="object" interface="wl_surface"/>
    </request>
  </interface>
  <interface name="weston_protected_surface" version="1">
    <request name="destroy" type="destructor"/>
    <request name="set_type"><arg name="level" type="uint"/></request>
    <request name="enforce"/>
    <request name="relax"/>
    <event name="status"><arg name="level" type="uint"/></event>
  </interface>
</protocol>
