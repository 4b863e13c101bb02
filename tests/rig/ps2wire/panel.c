// SPDX-License-Identifier: GPL-2.0
/* The switches, the decoder, the expander chip and /proc/ps2panel. See ps2wire.h. */
#include <linux/delay.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/proc_fs.h>
#include <linux/seq_file.h>
#include <linux/uaccess.h>

#include "ps2wire.h"

#define MAX_CLOSED	64
/* Each access to the expander takes this long, about as one to a register on a 400 kHz bus does. */
#define ACCESS_US	100

struct contact {
	unsigned int from, to;
	bool diode;
};

static struct contact closed[MAX_CLOSED];
static unsigned int closed_count, address[ADDRESS_BITS], address_count;
static DECLARE_BITMAP(grounded, NODES);
static u64 command_ns;
static bool expander_fails, expander_plugged;
static DEFINE_MUTEX(command_lock);

static bool is_panel_line(unsigned int line)
{
	return (line >= FIRST_PANEL && line < FIRST_MOUSE) ||
	       (line >= FIRST_EXPANDER && line < FIRST_EXPANDER + EXPANDER_LINES);
}

static bool is_decoded(unsigned int line)
{
	return line >= FIRST_DECODED && line < FIRST_DECODED + BIT(ADDRESS_BITS);
}

/* Follows the closed switches from every low line. */
static void spread(unsigned long *low)
{
	const struct contact *c;
	bool grew;

	do {
		grew = false;
		for (c = closed; c < closed + closed_count; c++) {
			if (test_bit(c->from, low))
				grew |= !__test_and_set_bit(c->to, low);
			else if (!c->diode && test_bit(c->to, low))
				grew |= !__test_and_set_bit(c->from, low);
		}
	} while (grew);
}

void panel_settle(void)
{
	const unsigned long cable = BIT(FIRST_PLAIN) - 1, plain = BIT(FIRST_PANEL) - 1 - cable;
	unsigned long before = rig_levels[0];
	unsigned int bit, selected = 0;
	DECLARE_BITMAP(low, NODES);
	DECLARE_BITMAP(high, NODES);

	bitmap_andnot(low, rig_outputs, rig_latches, NODES);
	bitmap_or(low, low, grounded, NODES);
	for (bit = 0; bit < address_count; bit++)
		if (test_bit(address[bit], rig_pull_ups) && !test_bit(address[bit], low))
			selected |= BIT(bit);
	if (address_count)
		__set_bit(FIRST_DECODED + selected, low);
	spread(low);

	bitmap_andnot(high, rig_pull_ups, low, NODES);
	high[0] |= (plain & ~low[0]) | (before & cable);
	bitmap_write(high, bitmap_read(rig_levels, FIRST_MOUSE, CABLE_SIZE), FIRST_MOUSE, CABLE_SIZE);
	bitmap_copy(rig_levels, high, NODES);
	raise_edges();
}

static int bus_access(void)
{
	usleep_range(ACCESS_US, ACCESS_US);
	return READ_ONCE(expander_fails) ? -EIO : 0;
}

static int expander_get_multiple(struct gpio_chip *gc, unsigned long *mask, unsigned long *bits)
{
	int err = bus_access();

	*bits = (*bits & ~*mask) | (bitmap_read(rig_levels, FIRST_EXPANDER, EXPANDER_LINES) & *mask);
	return err;
}

static int expander_get(struct gpio_chip *gc, unsigned int line)
{
	return bus_access() ?: test_bit(FIRST_EXPANDER + line, rig_levels);
}

static void expander_set(struct gpio_chip *gc, unsigned int line, int value)
{
	if (!bus_access())
		line_set(FIRST_EXPANDER + line, value);
}

static int expander_get_direction(struct gpio_chip *gc, unsigned int line)
{
	return line_direction(FIRST_EXPANDER + line);
}

static int expander_input(struct gpio_chip *gc, unsigned int line)
{
	return bus_access() ?: line_input(FIRST_EXPANDER + line);
}

static int expander_output(struct gpio_chip *gc, unsigned int line, int value)
{
	return bus_access() ?: line_output(FIRST_EXPANDER + line, value);
}

static int expander_config(struct gpio_chip *gc, unsigned int line, unsigned long config)
{
	return line_config(FIRST_EXPANDER + line, config);
}

static struct gpio_chip expander;

static int plug_expander(bool plugged)
{
	unsigned int line;
	int err = 0;

	if (plugged == expander_plugged)
		return 0;
	if (plugged) {
		expander = (struct gpio_chip){
			.label = "ps2expander",
			.owner = THIS_MODULE,
			.base = -1,
			.ngpio = EXPANDER_LINES,
			.can_sleep = true,
			.get = expander_get,
			.get_multiple = expander_get_multiple,
			.set = expander_set,
			.get_direction = expander_get_direction,
			.direction_input = expander_input,
			.direction_output = expander_output,
			.set_config = expander_config,
		};
		err = gpiochip_add_data(&expander, NULL);
	} else {
		gpiochip_remove(&expander);
		for (line = 0; line < EXPANDER_LINES; line++)
			line_input(FIRST_EXPANDER + line);
	}
	if (!err)
		expander_plugged = plugged;
	return err;
}

static int expander_command(const char *word)
{
	if (!strcmp(word, "plug") || !strcmp(word, "unplug"))
		return plug_expander(!strcmp(word, "plug"));
	if (strcmp(word, "fail") && strcmp(word, "work"))
		return -EINVAL;
	WRITE_ONCE(expander_fails, !strcmp(word, "fail"));
	return 0;
}

static int switch_command(const char *verb, unsigned int from, unsigned int to)
{
	struct contact *c;

	if (!(is_panel_line(from) || is_decoded(from)) || !is_panel_line(to))
		return -EINVAL;
	for (c = closed; c < closed + closed_count; c++) {
		if ((c->from == from && c->to == to) || (c->from == to && c->to == from)) {
			*c = closed[--closed_count];
			break;
		}
	}
	if (!strcmp(verb, "open"))
		return 0;
	if (closed_count == MAX_CLOSED)
		return -ENOSPC;
	closed[closed_count++] = (struct contact){ from, to, !strcmp(verb, "diode") };
	return 0;
}

static int decoder_command(const unsigned int *lines, unsigned int count)
{
	unsigned int bit;

	for (bit = 0; bit < count; bit++)
		if (!is_panel_line(lines[bit]))
			return -EINVAL;
	memcpy(address, lines, count * sizeof(*lines));
	address_count = count;
	return 0;
}

static int hold_command(const char *wire, bool low)
{
	size_t prefix = str_has_prefix(wire, "mouse-");
	unsigned int first = prefix ? FIRST_MOUSE : 0;

	if (!strcmp(wire + prefix, "clk"))
		cable_hold(first + HOST_CLK, low);
	else if (!strcmp(wire + prefix, "data"))
		cable_hold(first + HOST_DATA, low);
	else
		return -EINVAL;
	return 0;
}

static int run_command(const char *text)
{
	char verb[16] = "", word[16] = "";
	unsigned int n[ADDRESS_BITS];
	int numbers = sscanf(text, "%15s %u %u %u %u %u", verb, n, n + 1, n + 2, n + 3, n + 4) - 1;
	int err = 0;

	sscanf(text, "%15s %15s", verb, word);
	if (!strcmp(verb, "expander"))
		return expander_command(word);
	if (!strcmp(verb, "mouse-host") && (!strcmp(word, "plug") || !strcmp(word, "unplug")))
		return plug_mouse_host(!strcmp(word, "plug"));

	guard(raw_spinlock_irqsave)(&rig_lock);
	if (!strcmp(verb, "hold") || !strcmp(verb, "free"))
		err = hold_command(word, !strcmp(verb, "hold"));
	else if (!strcmp(verb, "level") && numbers == 2 && n[0] >= FIRST_PLAIN && n[0] < FIRST_DECODED)
		assign_bit(n[0], grounded, !n[1]);
	else if ((!strcmp(verb, "close") || !strcmp(verb, "diode") || !strcmp(verb, "open")) &&
		 numbers == 2)
		err = switch_command(verb, n[0], n[1]);
	else if (!strcmp(verb, "contact") && numbers == 1 && is_panel_line(n[0]))
		set_bit(n[0], rig_contacts);
	else if (!strcmp(verb, "decoder"))
		err = decoder_command(n, numbers);
	else
		return -EINVAL;
	command_ns = ktime_get_ns();
	panel_settle();
	return err;
}

static ssize_t panel_write(struct file *file, const char __user *from, size_t size, loff_t *pos)
{
	char text[64] = "";
	int err;

	if (size >= sizeof(text))
		return -EINVAL;
	if (copy_from_user(text, from, size))
		return -EFAULT;

	guard(mutex)(&command_lock);
	err = run_command(text);
	flush_edges();
	return err ?: size;
}

static bool is_mouse_end(unsigned int line)
{
	return line == FIRST_MOUSE + DEV_CLK || line == FIRST_MOUSE + DEV_DATA;
}

static void show_low_lines(struct seq_file *m, const char *title, bool (*is_listed)(unsigned int))
{
	unsigned int line;

	seq_puts(m, title);
	for_each_set_bit(line, rig_outputs, NODES)
		if (is_listed(line) && !test_bit(line, rig_latches))
			seq_printf(m, " %u", line);
	seq_putc(m, '\n');
}

static int panel_show(struct seq_file *m, void *unused)
{
	unsigned int line;

	seq_printf(m, "command_ns %llu\n", command_ns);
	show_low_lines(m, "low", is_panel_line);
	show_low_lines(m, "mouse_low", is_mouse_end);
	seq_puts(m, "on");
	for_each_set_bit(line, rig_contacts, NODES)
		if (test_bit(line, rig_outputs) && test_bit(line, rig_latches))
			seq_printf(m, " %u", line);
	seq_putc(m, '\n');
	return 0;
}

static int panel_open(struct inode *inode, struct file *file)
{
	return single_open(file, panel_show, NULL);
}

static const struct proc_ops panel_ops = {
	.proc_open = panel_open,
	.proc_read = seq_read,
	.proc_write = panel_write,
	.proc_release = single_release,
};

int panel_init(void)
{
	int err;

	scoped_guard(raw_spinlock_irqsave, &rig_lock)
		panel_settle();
	if (!proc_create("ps2panel", 0644, NULL, &panel_ops))
		return -ENOMEM;
	err = plug_expander(true);
	if (err)
		remove_proc_entry("ps2panel", NULL);
	return err;
}
