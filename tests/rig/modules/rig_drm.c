// A DRM card with two HDMI connectors. The first has the I2C adapter `bus` for its DDC, and a
// Content Protection property. Writing a parameter acts as a driver would:
//   connected    sets the first connector's status, and sends its uevent
//   neighbour    sends the second connector's uevent
//   protection   sets the property
#include <drm/drm_connector.h>
#include <drm/drm_drv.h>
#include <drm/drm_file.h>
#include <drm/drm_ioctl.h>
#include <drm/drm_property.h>
#include <drm/drm_sysfs.h>
#include <linux/i2c.h>
#include <linux/module.h>
#include <linux/platform_device.h>

static struct drm_connector connectors[2];
static struct drm_property *property;
static int bus, connected, neighbour, protection;

static int act(const char *text, const struct kernel_param *parameter)
{
	int error = param_set_int(text, parameter);

	if (error || !property)
		return error;
	connectors[0].status = connected ? connector_status_connected : connector_status_disconnected;
	if (parameter->arg == &protection)
		return drm_object_property_set_value(&connectors[0].base, property, protection);
	drm_sysfs_connector_hotplug_event(&connectors[parameter->arg == &neighbour]);
	return 0;
}

static const struct kernel_param_ops acting = { .set = act, .get = param_get_int };
module_param(bus, int, 0444);
module_param_cb(connected, &acting, &connected, 0644);
module_param_cb(neighbour, &acting, &neighbour, 0644);
module_param_cb(protection, &acting, &protection, 0644);

static const struct file_operations files = {
	.owner = THIS_MODULE, .open = drm_open, .release = drm_release, .unlocked_ioctl = drm_ioctl,
#ifdef FOP_UNSIGNED_OFFSET
	.fop_flags = FOP_UNSIGNED_OFFSET,
#endif
};
static const struct drm_driver driver = {
	.driver_features = DRIVER_MODESET, .fops = &files, .name = "rig", .desc = "rig", .date = "0",
};
static const struct drm_mode_config_funcs no_modes;
static const struct drm_connector_funcs connector_funcs = { .destroy = drm_connector_cleanup };
static const struct drm_prop_enum_list states[] = { { 0, "Undesired" }, { 1, "Desired" }, { 2, "Enabled" } };

// It has no exit, so a failure leaves its parts to the end of the machine.
static int __init start(void)
{
	struct platform_device *parent = platform_device_register_simple("rig_drm", -1, NULL, 0);
	struct drm_device *card = IS_ERR(parent) ? ERR_CAST(parent) : drm_dev_alloc(&driver, &parent->dev);
	int error;

	if (IS_ERR(card))
		return PTR_ERR(card);
	error = drmm_mode_config_init(card) ?:
		drm_connector_init_with_ddc(card, &connectors[0], &connector_funcs,
					    DRM_MODE_CONNECTOR_HDMIA, i2c_get_adapter(bus)) ?:
		drm_connector_init(card, &connectors[1], &connector_funcs, DRM_MODE_CONNECTOR_HDMIA);
	if (error)
		return error;
	card->mode_config.funcs = &no_modes;
	connectors[0].status = connector_status_connected;
	connected = 1;
	property = drm_property_create_enum(card, 0, "Content Protection", states, ARRAY_SIZE(states));
	if (!property)
		return -ENOMEM;
	drm_object_attach_property(&connectors[0].base, property, 0);
	return drm_dev_register(card, 0);
}

module_init(start);
MODULE_LICENSE("Dual MIT/GPL");
