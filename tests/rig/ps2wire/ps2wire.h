/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The rig's hardware: two PS/2 cables and a key panel on two GPIO chips.
 *
 * Chip "ps2wire" stands for the Pi's own pins. Every line has edge interrupts.
 *    0, 1    CLK and DATA, the device's end
 *    2, 3    CLK and DATA, the host's end; 4 is the host's interrupt on CLK
 *    5, 6    four-wire outputs: driven high, they pull CLK and DATA low
 *    7, 8    four-wire inputs: CLK and DATA
 *    9-15    plain inputs, high until a script says otherwise
 *    16-63   panel lines, for switches, decoder addresses and LEDs
 *    64-72   the mouse's cable, in the order of 0-8
 * Chip "ps2expander" stands for an I2C expander: 32 more panel lines, no
 * interrupts, and a sleep in each access. Scripts call its lines 100-131.
 * A panel line reads high only with its pull-up on.
 *
 * A script writes one command at a time to /proc/ps2panel:
 *    level LINE 0|1       set a plain input; on a panel line, 0 grounds it
 *    hold clk|data        pull a wire low as a host would (LINE 2 or 3 in the trace)
 *    free clk|data        let it go; both take mouse-clk and mouse-data too
 *    mouse-host plug|unplug  the mouse's cable gets a ps2-gpio device, or loses it
 *    close A B            join two panel lines
 *    diode A B            join them through a diode: A low pulls B low
 *    open A B             part them
 *    decoder A0 A1 ...    address lines, lowest bit first, of a decoder whose
 *                         outputs 200-231 each have a diode
 *    contact LINE         an optocoupler is on this line, so it may be driven high
 *    expander fail|work   every access gives EIO, or works again
 *    expander unplug|plug the chip goes, or comes back
 *
 * Reading /proc/ps2panel gives:
 *    command_ns NS        when the last command took effect
 *    low LINE ...         the panel lines that are driven low, such as lit LEDs
 *    on LINE ...          the contacts that are driven high
 *    mouse_low LINE ...   which of lines 64 and 65 are driven low
 *
 * /proc/ps2wire traces the keyboard's cable. /proc/ps2mouse traces the mouse's,
 * and calls its lines 0-8 too. In both, driven_high counts every line of the
 * rig but the four-wire outputs and the contacts.
 *
 * With the module parameter pi=1 the first chip is labelled "pinctrl-bcm2711",
 * offsets 0 and 1 change places with 5 and 6, and a freed output stays driven.
 *
 * On an emulated Pi, the real header is joined to the first chip: GPIO 5 and 6
 * to the device's end, 17, 27, 22 and 23 to the four-wire lines, 7 and 8 to the
 * mouse's end, and any other GPIO N to panel line 32 + N. Reading
 * /proc/ps2header gives, and forgets, the stores to /dev/gpiomem as
 * "OFFSET BITS". For a function register, BITS are those that changed.
 */
#ifndef PS2WIRE_H
#define PS2WIRE_H

#include <linux/gpio/driver.h>
#include <linux/spinlock.h>

enum {
	DEV_CLK, DEV_DATA, HOST_CLK, HOST_DATA, CLK_TAP,
	PULL_CLK, PULL_DATA, READ_CLK, READ_DATA,
	CABLE_SIZE, FIRST_PLAIN = CABLE_SIZE, FIRST_PANEL = 16, FIRST_HEADER = 32,
	/* Each cable starts a word of the bitmaps. */
	FIRST_MOUSE = 64, LINES = FIRST_MOUSE + CABLE_SIZE,
	FIRST_EXPANDER = 100, EXPANDER_LINES = 32,
	FIRST_DECODED = 200, ADDRESS_BITS = 5,
	NODES = 256,
};

/* Guards all state. The bitmaps have one bit for each line, by a script's numbers. */
extern raw_spinlock_t rig_lock;
extern unsigned long rig_outputs[], rig_latches[], rig_pull_ups[], rig_levels[], rig_contacts[];

/* These are in cable.c. A caller of the first two must hold rig_lock. */
void cable_hold(unsigned int host_line, bool low);
void raise_edges(void);
void flush_edges(void);
int plug_mouse_host(bool plugged);
int line_input(unsigned int line);
int line_output(unsigned int line, int value);
void line_set(unsigned int line, int value);
int line_direction(unsigned int line);
int line_config(unsigned int line, unsigned long config);

/* These are in panel.c. A caller of the first must hold rig_lock. */
void panel_settle(void);
int panel_init(void);

/* These are in header.c. A caller of the first must hold rig_lock. */
void header_levels_changed(void);
int header_init(struct gpio_chip *cable);

/* These are in gpiomem.c, a module of its own that is loaded first. */
extern u32 *gpiomem_registers;
extern void (*gpiomem_store)(u32 offset, u32 value);

#endif
