// An atomic KMS driver with two HDMI connectors that have Content Protection and HDCP Content Type.
// Its parameters switch on the ways of real drivers, and tell the truth that the properties may hide.
#include <drm/display/drm_hdcp_helper.h>
#include <drm/drm_atomic.h>
#include <drm/drm_atomic_helper.h>
#include <drm/drm_drv.h>
#include <drm/drm_fb_helper.h>
#include <drm/drm_fourcc.h>
#include <drm/drm_framebuffer.h>
#include <drm/drm_gem_framebuffer_helper.h>
#include <drm/drm_gem_shmem_helper.h>
#include <drm/drm_modeset_helper.h>
#include <drm/drm_probe_helper.h>
#include <drm/drm_simple_kms_helper.h>
#include <drm/drm_vblank.h>
#include <linux/delay.h>
#include <linux/module.h>
#include <linux/platform_device.h>

#define UNDESIRED DRM_MODE_CONTENT_PROTECTION_UNDESIRED
#define DESIRED DRM_MODE_CONTENT_PROTECTION_DESIRED
#define ENABLED DRM_MODE_CONTENT_PROTECTION_ENABLED
#define OUTPUTS 2
#define WIDTH 320
#define HEIGHT 256
#define RATE 25
#define CLEAR (-1)

#define SETTING(name, value) static int name = value; module_param(name, int, 0644)
SETTING(takes_ms, 200); // How long an authentication takes. One that fails is not tried again.
SETTING(display, 1); // The best type that the displays can take, or -1 for no HDCP.
SETTING(blocking, 0); // It authenticates inside the commit, as i915.
SETTING(dip_ms, 0); // Desired over Enabled shows for this long, as on i915.
SETTING(silent, 0); // It sends no uevent for the property, as Cadence.
SETTING(stale, 0); // A resume restores Enabled with no link, as on i915 in Linux 6.1.
SETTING(attempts, 0); // Counts authentications.

// The type with which each link is really encrypted.
static int links[OUTPUTS] = { CLEAR, CLEAR };
module_param_array(links, int, NULL, 0444);
static int connected[OUTPUTS] = { 1, 0 };
static char *name = "rig_kms";
module_param(name, charp, 0444);

struct output {
	int index;
	struct drm_simple_display_pipe pipe;
	struct drm_connector connector;
	struct timer_list vblank;
	struct delayed_work verdict;
	bool authenticating;
};

static struct gpu {
	struct drm_device card;
	struct output outputs[OUTPUTS];
	bool resuming;
} *gpu;

// Ends an authentication, and brings the property in line with the link.
static void give_verdict(struct work_struct *work)
{
	struct output *output = container_of(work, struct output, verdict.work);
	struct drm_modeset_lock *lock = &output->connector.dev->mode_config.connection_mutex;
	struct drm_connector_state *state;

	drm_modeset_lock(lock, NULL);
	state = output->connector.state;
	if (state->content_protection != UNDESIRED && !delayed_work_pending(&output->verdict)) {
		int value, type = state->hdcp_content_type;

		if (output->authenticating && connected[output->index] && type <= display)
			links[output->index] = type;
		output->authenticating = false;
		value = links[output->index] == CLEAR ? DESIRED : ENABLED;
		if (silent)
			state->content_protection = value;
		else
			drm_hdcp_update_content_protection(&output->connector, value);
	}
	drm_modeset_unlock(lock);
}

static void verdict_in(struct output *output, int ms)
{
	mod_delayed_work(system_unbound_wq, &output->verdict, msecs_to_jiffies(ms));
}

static struct drm_crtc_state *crtc_of(struct drm_atomic_state *commit, struct drm_connector_state *state)
{
	return state->crtc ? drm_atomic_get_new_crtc_state(commit, state->crtc) : NULL;
}

static int check(struct drm_device *card, struct drm_atomic_state *commit)
{
	struct drm_connector_state *old, *new;
	struct drm_connector *connector;
	int i, error = drm_atomic_helper_check(card, commit);

	for_each_oldnew_connector_in_state(commit, connector, old, new, i) {
		struct drm_crtc_state *crtc = crtc_of(commit, new);

		if (new->content_protection == UNDESIRED || (stale && gpu->resuming))
			continue;
		if (!crtc || drm_atomic_crtc_needs_modeset(crtc))
			new->content_protection = DESIRED;
		else if (!dip_ms && old->hdcp_content_type == new->hdcp_content_type &&
			 old->content_protection == ENABLED)
			new->content_protection = ENABLED;
	}
	return error;
}

static void commit_tail(struct drm_atomic_state *commit)
{
	struct drm_device *card = commit->dev;
	struct drm_connector_state *old, *new;
	struct drm_connector *connector;
	int i;

	for_each_oldnew_connector_in_state(commit, connector, old, new, i) {
		struct output *output = container_of(connector, struct output, connector);
		struct drm_crtc_state *crtc = crtc_of(commit, new);

		if (new->content_protection == UNDESIRED || !crtc || !crtc->active || (stale && gpu->resuming)) {
			output->authenticating = false;
			links[output->index] = CLEAR;
		} else if (drm_atomic_crtc_needs_modeset(crtc) || old->content_protection == UNDESIRED ||
			   old->hdcp_content_type != new->hdcp_content_type) {
			links[output->index] = CLEAR;
			attempts++;
			if (blocking)
				msleep(takes_ms);
			output->authenticating = true;
			verdict_in(output, blocking ? 0 : takes_ms);
		} else if (old->content_protection == ENABLED && new->content_protection == DESIRED) {
			verdict_in(output, dip_ms);
		}
	}
	drm_atomic_helper_commit_modeset_disables(card, commit);
	drm_atomic_helper_commit_modeset_enables(card, commit);
	drm_atomic_helper_commit_planes(card, commit, DRM_PLANE_COMMIT_ACTIVE_ONLY);
	drm_atomic_helper_commit_hw_done(commit);
	// Not the usual wait for a vblank, whose 100 ms are too few under emulation.
	drm_atomic_helper_wait_for_flip_done(card, commit);
	drm_atomic_helper_cleanup_planes(card, commit);
}

static void tick(struct timer_list *timer)
{
	struct output *output = from_timer(output, timer, vblank);

	drm_crtc_handle_vblank(&output->pipe.crtc);
	mod_timer(timer, jiffies + HZ / RATE);
}

static void enable(struct drm_simple_display_pipe *pipe, struct drm_crtc_state *crtc, struct drm_plane_state *plane)
{
	drm_crtc_vblank_on(&pipe->crtc);
}

static void send_event(struct drm_crtc *crtc)
{
	spin_lock_irq(&crtc->dev->event_lock);
	if (crtc->state->event && crtc->state->active && !drm_crtc_vblank_get(crtc))
		drm_crtc_arm_vblank_event(crtc, crtc->state->event);
	else if (crtc->state->event)
		drm_crtc_send_vblank_event(crtc, crtc->state->event);
	crtc->state->event = NULL;
	spin_unlock_irq(&crtc->dev->event_lock);
}

static void disable(struct drm_simple_display_pipe *pipe)
{
	drm_crtc_vblank_off(&pipe->crtc);
	if (!pipe->crtc.state->active)
		send_event(&pipe->crtc);
}

static void update(struct drm_simple_display_pipe *pipe, struct drm_plane_state *old) { send_event(&pipe->crtc); }
static int enable_vblank(struct drm_simple_display_pipe *pipe) { return 0; }

static enum drm_connector_status detect(struct drm_connector *connector, bool force)
{
	int index = container_of(connector, struct output, connector)->index;

	return connected[index] ? connector_status_connected : connector_status_disconnected;
}

static int get_modes(struct drm_connector *connector)
{
	struct drm_display_mode *mode = drm_cvt_mode(connector->dev, WIDTH, HEIGHT, RATE, false, false, false);

	if (!mode)
		return 0;
	mode->type |= DRM_MODE_TYPE_PREFERRED;
	drm_mode_probed_add(connector, mode);
	return 1;
}

static const struct drm_simple_display_pipe_funcs pipe_funcs = {
	.enable = enable, .disable = disable, .update = update, .enable_vblank = enable_vblank,
};
static const struct drm_connector_helper_funcs connector_helpers = { .get_modes = get_modes };
static const struct drm_connector_funcs connector_funcs = {
	.detect = detect, .fill_modes = drm_helper_probe_single_connector_modes, .destroy = drm_connector_cleanup,
	.reset = drm_atomic_helper_connector_reset,
	.atomic_duplicate_state = drm_atomic_helper_connector_duplicate_state,
	.atomic_destroy_state = drm_atomic_helper_connector_destroy_state,
};
static const struct drm_mode_config_funcs mode_funcs = {
	.fb_create = drm_gem_fb_create, .atomic_check = check, .atomic_commit = drm_atomic_helper_commit,
};
static const struct drm_mode_config_helper_funcs mode_helpers = { .atomic_commit_tail = commit_tail };
DEFINE_DRM_GEM_FOPS(files);
static struct drm_driver driver = {
	.driver_features = DRIVER_MODESET | DRIVER_ATOMIC | DRIVER_GEM, .fops = &files, .desc = "rig", .date = "0",
	DRM_GEM_SHMEM_DRIVER_OPS,
};

// `plug` takes a mask of the connectors with a display. The first loses its link and keeps its property.
static int plug(const char *text, const struct kernel_param *parameter)
{
	int i, mask, error = gpu ? kstrtoint(text, 0, &mask) : -ENODEV;

	for (i = 0; !error && i < OUTPUTS; i++) {
		struct drm_connector *connector = &gpu->outputs[i].connector;

		if (i && connected[i] == (mask >> i & 1))
			continue;
		connected[i] = mask >> i & 1;
		links[i] = CLEAR;
		connector->status = detect(connector, false);
		drm_kms_helper_connector_hotplug_event(connector);
	}
	return error;
}

// Writing `lose` makes the first link fail its check.
static int lose(const char *text, const struct kernel_param *parameter)
{
	if (!gpu)
		return -ENODEV;
	links[0] = CLEAR;
	verdict_in(&gpu->outputs[0], 0);
	return 0;
}

// `screen` gives the first output's property, who drew its picture, and that picture's middle pixel.
static int screen(char *text, const struct kernel_param *parameter)
{
	static const char *const states[] = { "Undesired", "Desired", "Enabled" };
	struct drm_framebuffer *picture;
	struct iosys_map map;
	u32 pixel = 0;
	int length;

	if (!gpu)
		return -ENODEV;
	drm_modeset_lock_all(&gpu->card);
	picture = gpu->outputs[0].pipe.plane.state->fb;
	if (picture && !drm_gem_shmem_vmap(to_drm_gem_shmem_obj(picture->obj[0]), &map)) {
		pixel = iosys_map_rd(&map, picture->pitches[0] * (HEIGHT / 2) + 4 * (WIDTH / 2), u32);
		drm_gem_shmem_vunmap(to_drm_gem_shmem_obj(picture->obj[0]), &map);
	}
	length = sprintf(text, "%s by:%s #%06x\n", states[gpu->outputs[0].connector.state->content_protection],
			 picture ? picture->comm : "nobody", pixel & 0xffffff);
	drm_modeset_unlock_all(&gpu->card);
	return length;
}

module_param_call(plug, plug, NULL, NULL, 0200);
module_param_call(lose, lose, NULL, NULL, 0200);
module_param_call(screen, NULL, screen, NULL, 0444);

static int add_output(struct drm_device *card, struct output *output)
{
	static const u32 formats[] = { DRM_FORMAT_XRGB8888 };

	INIT_DELAYED_WORK(&output->verdict, give_verdict);
	timer_setup(&output->vblank, tick, 0);
	drm_connector_helper_add(&output->connector, &connector_helpers);
	return drm_connector_init(card, &output->connector, &connector_funcs, DRM_MODE_CONNECTOR_HDMIA) ?:
		drm_connector_attach_content_protection_property(&output->connector, true) ?:
		drm_simple_display_pipe_init(card, &output->pipe, &pipe_funcs, formats, ARRAY_SIZE(formats), NULL,
					     &output->connector);
}

static int probe(struct platform_device *device)
{
	struct gpu *new = devm_drm_dev_alloc(&device->dev, &driver, struct gpu, card);
	struct drm_device *card = &new->card;
	int i, error = PTR_ERR_OR_ZERO(new) ?: drmm_mode_config_init(card) ?: drm_vblank_init(card, OUTPUTS);

	if (error)
		return error;
	card->mode_config.funcs = &mode_funcs;
	card->mode_config.helper_private = &mode_helpers;
	card->mode_config.max_width = card->mode_config.max_height = 4096;
	card->mode_config.preferred_depth = 24;
	for (i = 0; !error && i < OUTPUTS; i++) {
		new->outputs[i].index = i;
		error = add_output(card, &new->outputs[i]);
	}
	drm_mode_config_reset(card);
	error = error ?: drm_dev_register(card, 0);
	if (error)
		return error;
	gpu = new;
	for (i = 0; i < OUTPUTS; i++)
		mod_timer(&gpu->outputs[i].vblank, jiffies + 1);
	drm_fbdev_generic_setup(card, 32);
	return 0;
}

static int remove(struct platform_device *device)
{
	int i;

	drm_dev_unplug(&gpu->card);
	drm_atomic_helper_shutdown(&gpu->card);
	for (i = 0; i < OUTPUTS; i++) {
		del_timer_sync(&gpu->outputs[i].vblank);
		cancel_delayed_work_sync(&gpu->outputs[i].verdict);
	}
	gpu = NULL;
	return 0;
}

static int suspend(struct device *device) { return drm_mode_config_helper_suspend(&gpu->card); }

static int resume(struct device *device)
{
	int error;

	gpu->resuming = true;
	error = drm_mode_config_helper_resume(&gpu->card);
	gpu->resuming = false;
	return error;
}

static SIMPLE_DEV_PM_OPS(power, suspend, resume);
static struct platform_driver platform = { .probe = probe, .remove = remove, .driver.pm = &power };
static struct platform_device *device;

static int __init start(void)
{
	int error;

	platform.driver.name = driver.name = name;
	device = platform_device_register_simple(name, -1, NULL, 0);
	if (IS_ERR(device))
		return PTR_ERR(device);
	error = platform_driver_register(&platform);
	if (error)
		platform_device_unregister(device);
	return error;
}

static void __exit stop(void)
{
	platform_device_unregister(device);
	platform_driver_unregister(&platform);
}

module_init(start);
module_exit(stop);
MODULE_LICENSE("Dual MIT/GPL");
