// SPDX-License-Identifier: GPL-2.0
/*
 * A /dev/gpiomem with the names of Raspberry Pi's, which Debian's kernels lack. It maps a copy
 * of the registers, with the true levels. A store to it traps, and is carried out on the real register.
 */
#include <linux/device.h>
#include <linux/fs.h>
#include <linux/io.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/sched/task_stack.h>

#include "ps2wire.h"

u32 *gpiomem_registers;
EXPORT_SYMBOL_GPL(gpiomem_registers);
void (*gpiomem_store)(u32 offset, u32 value);
EXPORT_SYMBOL_GPL(gpiomem_store);

/* Carries out a store to the registers. It allows only a plain 32-bit STR, and only on the Pi with one core. */
static vm_fault_t trap_store(struct vm_fault *fault)
{
#ifdef CONFIG_ARM
	struct pt_regs *cpu = task_pt_regs(current);
	u32 code;

	if (!get_user(code, (u32 __user *)cpu->ARM_pc) && (code & 0x0df00000) == 0x05800000) {
		/* The fault names only the page. The offset is a constant, or a shifted register. */
		u32 offset = code & BIT(25) ? cpu->uregs[code & 15] << (code >> 7 & 31) : code & 0xfff;

		gpiomem_store(offset_in_page(cpu->uregs[code >> 16 & 15] + offset), cpu->uregs[code >> 12 & 15]);
		cpu->ARM_pc += 4;
		return VM_FAULT_NOPAGE;
	}
#endif
	return VM_FAULT_SIGBUS;
}

static const struct vm_operations_struct trap_ops = { .pfn_mkwrite = trap_store };

static int gpiomem_map(struct file *file, struct vm_area_struct *area)
{
	if (area->vm_pgoff || vma_pages(area) != 1)
		return -EINVAL;
	area->vm_ops = &trap_ops;
	return remap_pfn_range(area, area->vm_start, virt_to_phys(gpiomem_registers) >> PAGE_SHIFT,
			       PAGE_SIZE, vm_get_page_prot(VM_READ | VM_SHARED));
}

static const struct file_operations gpiomem_ops = { .mmap = gpiomem_map };
static const struct class gpiomem_class = { .name = "gpiomem" };

/* There is no exit function: the module lasts as long as the guest. */
static int __init gpiomem_init(void)
{
	int major;

	gpiomem_registers = (u32 *)get_zeroed_page(GFP_KERNEL);
	major = gpiomem_registers ? register_chrdev(0, "gpiomem", &gpiomem_ops) : -ENOMEM;
	if (major < 0)
		return major;
	return class_register(&gpiomem_class) ?:
	       PTR_ERR_OR_ZERO(device_create(&gpiomem_class, NULL, MKDEV(major, 0), NULL, "gpiomem"));
}
module_init(gpiomem_init);

MODULE_DESCRIPTION("The simulated cable's GPIO registers");
MODULE_LICENSE("GPL");
