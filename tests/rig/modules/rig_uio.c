// Offers QEMU's shared-memory BAR as a UIO device. uio_pci_generic skips 64-bit BARs.
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/uio_driver.h>

#define BAR 2

static struct uio_info info = { .name = "hdcp-rig", .version = "1" };

static int probe(struct pci_dev *device, const struct pci_device_id *id)
{
	info.mem[0].memtype = UIO_MEM_PHYS;
	info.mem[0].addr = pci_resource_start(device, BAR);
	info.mem[0].size = pci_resource_len(device, BAR);
	// Never disabled again: the model keeps its own mapping while this driver comes and goes.
	return pci_enable_device(device) ?: devm_uio_register_device(&device->dev, &info);
}

static const struct pci_device_id ids[] = { { PCI_DEVICE(0x1af4, 0x1110) }, {} };
static struct pci_driver rig = { .name = "rig_uio", .id_table = ids, .probe = probe };

module_pci_driver(rig);
MODULE_LICENSE("Dual MIT/GPL");
