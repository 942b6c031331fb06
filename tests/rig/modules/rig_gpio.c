// A GPIO chip with one input that can interrupt. Its level is the module's parameter `level`.
#include <linux/gpio/driver.h>
#include <linux/irq.h>
#include <linux/module.h>

static bool level;
static int irq;

static int get(struct gpio_chip *chip, unsigned int line) { return level; }
static int as_input(struct gpio_chip *chip, unsigned int line) { return 0; }
static int to_irq(struct gpio_chip *chip, unsigned int line) { return irq; }

static struct gpio_chip chip = {
	.label = "hdcp-rig", .owner = THIS_MODULE, .base = -1, .ngpio = 1,
	.get = get, .direction_input = as_input, .to_irq = to_irq,
};

static int set_level(const char *text, const struct kernel_param *parameter)
{
	bool before = level;
	int error = param_set_bool(text, parameter);

	if (irq > 0 && level != before)
		generic_handle_irq_safe(irq);
	return error;
}

static const struct kernel_param_ops level_ops = { .set = set_level, .get = param_get_bool };
module_param_cb(level, &level_ops, &level, 0644);

static int __init start(void)
{
	irq = irq_alloc_desc_from(64, NUMA_NO_NODE);
	if (irq < 0)
		return irq;
	irq_set_chip_and_handler(irq, &dummy_irq_chip, handle_simple_irq);
	irq_clear_status_flags(irq, IRQ_NOREQUEST);
	return gpiochip_add_data(&chip, NULL);
}

module_init(start);
MODULE_LICENSE("Dual MIT/GPL");
