/* What keys.c and pointer.c share: a uinput device at one end, and the host's device at the other. */
#ifndef EVENTS_H
#define EVENTS_H

#define _GNU_SOURCE
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/uinput.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static inline long long now(void)
{
	struct timespec t;

	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1000000000LL + t.tv_nsec;
}

static inline long long stamp(const struct input_event *e)
{
	return e->input_event_sec * 1000000000LL + e->input_event_usec * 1000LL;
}

/* Lets a process interrupt the daemon's realtime thread. A process id of 0 means the caller. */
static inline void make_urgent(pid_t process)
{
	struct sched_param priority = { .sched_priority = 99 };

	if (sched_setscheduler(process, SCHED_FIFO, &priority))
		err(1, "set the priority");
}

/* Writes the events as one report. The array needs room for one more. */
static inline void report(int fd, struct input_event *events, int count)
{
	ssize_t size = (count + 1) * sizeof *events;

	events[count] = (struct input_event){ .type = EV_SYN, .code = SYN_REPORT };
	if (write(fd, events, size) != size)
		err(1, "write event");
}

static inline int open_uinput(void)
{
	int fd = open("/dev/uinput", O_RDWR);

	if (fd < 0)
		err(1, "/dev/uinput");
	return fd;
}

static inline void create_device(int uinput, const char *name, int product)
{
	struct uinput_setup setup = { .id = { .bustype = BUS_USB, .vendor = 0x1209, .product = product } };

	if (getenv("RIG_USB_ID"))
		sscanf(getenv("RIG_USB_ID"), "%hx:%hx", &setup.id.vendor, &setup.id.product);
	snprintf(setup.name, sizeof setup.name, "%s", name);
	if (ioctl(uinput, UI_DEV_SETUP, &setup) || ioctl(uinput, UI_DEV_CREATE))
		err(1, "create %s", name);
}

/* Opens the event device of a serio driver, waiting up to 5 s for it to appear. */
static inline int open_host(const char *driver)
{
	char pattern[96];

	snprintf(pattern, sizeof pattern, "/sys/bus/serio/drivers/%s/serio*/input/input*/event*", driver);
	for (int tries = 0; tries < 500; tries++, usleep(10000)) {
		char path[64];
		glob_t g;
		int fd;

		if (glob(pattern, 0, NULL, &g))
			continue;
		snprintf(path, sizeof path, "/dev/input%s", strrchr(g.gl_pathv[0], '/'));
		globfree(&g);
		if ((fd = open(path, O_RDWR)) >= 0)
			return fd;
	}
	errx(1, "%s has found no device", driver);
}

/* The grab keeps the console from acting on Caps Lock or Ctrl-Alt-Del. */
static inline int grab_host(const char *driver)
{
	int fd = open_host(driver), clock = CLOCK_MONOTONIC;

	if (ioctl(fd, EVIOCSCLOCKID, &clock) || ioctl(fd, EVIOCGRAB, 1))
		err(1, "grab the device of %s", driver);
	return fd;
}

/* Returns false once the device has gone. */
static inline bool next_event(int fd, struct input_event *e)
{
	if (read(fd, e, sizeof *e) != sizeof *e) {
		if (errno != ENODEV)
			err(1, "read event");
		return false;
	}
	if (e->type == EV_SYN && e->code == SYN_DROPPED)
		errx(1, "events were dropped: the reader got no CPU time");
	return true;
}

#endif
