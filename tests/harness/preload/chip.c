/*
 * Preloaded into the daemon, this stands in for a GPIO chip, for what a simulation leaves out, such
 * as the state files.
 *
 * The chip is the file `Chip` in the working directory. Its PC only listens, and each byte that the PC
 * gets from the keyboard is added to that file. The bytes of a mouse on line 64 go to the file `Mouse`.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <pthread.h>
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
#define DEVICE "/dev/gpiochip999"

enum { CLK = 1, DATA = 2, EDGES = 11, LINES = 128, MOUSE_LINE = 64 };

static unsigned levels = CLK | DATA, bits, edges;
static __thread int in_frame;
/* The last time that this thread was told, and the time that it was told at its last read of the lines. */
static __thread long long last, at_last_read;
/* The true times of those two moments. */
static __thread long long true_last, true_at_last_read;

char *realpath(const char *path, char *out)
{
	if (strcmp(path, "./Chip") && strcmp(path, DEVICE))
		return REAL(realpath)(path, out);
	return out ? strcpy(out, DEVICE) : strdup(DEVICE);
}

/* The two ports share `levels`, because the daemon never sends two frames at once. */
static void drive(int port, unsigned next)
{
	if (next != (CLK | DATA))
		in_frame = 1;
	if (levels & ~next & CLK)
		bits |= !!(next & DATA) << edges++;
	if (next & CLK && edges == EDGES) {
		unsigned char byte = bits >> 1;

		if (write(port, &byte, 1) != 1)
			_exit(99);
		in_frame = bits = edges = 0;
	}
	levels = next;
}

int ioctl(int file, unsigned long request, ...)
{
	va_list rest;

	va_start(rest, request);
	void *argument = va_arg(rest, void *);
	struct gpio_v2_line_values *values = argument;
	struct gpio_v2_line_request *lines = argument;
	va_end(rest);

	switch ((unsigned)request) {
	case GPIO_GET_CHIPINFO_IOCTL:
		*(struct gpiochip_info *)argument = (struct gpiochip_info){ "gpiochip999", "mock", LINES };
		return 0;
	case GPIO_V2_GET_LINE_IOCTL:
		lines->fd = open(lines->offsets[0] == MOUSE_LINE ? "Mouse" : "Chip", O_WRONLY | O_APPEND);
		return 0;
	case GPIO_V2_LINE_GET_VALUES_IOCTL:
		values->bits = levels & values->mask;
		/* If the time caught up at each read of a batch, the keyboard would measure slow lines. */
		if (true_last > true_at_last_read + 700000) {
			at_last_read = last;
			true_at_last_read = true_last;
		}
		return 0;
	case GPIO_V2_LINE_SET_VALUES_IOCTL:
		drive(file, (levels & ~values->mask) | (values->bits & values->mask));
		return 0;
	default:
		return REAL(ioctl)(file, request, argument);
	}
}

/*
 * Hides the stalls of a loaded machine. Within a frame, each call moves the clock by at most 1 µs,
 * so no byte is spoilt. Between two reads of the lines the clock moves by at most 4 ms, because the
 * keyboard would repeat a prefix after a longer stall. After that each call adds 1 ns, so that a wait
 * which reads no line still ends.
 */
int clock_gettime(clockid_t which, struct timespec *now)
{
	static __thread __typeof__(&clock_gettime) real;

	if (!real)
		real = REAL(clock_gettime);
	int result = real(which, now);
	if (result || which != CLOCK_MONOTONIC)
		return result;
	long long ns = now->tv_sec * 1000000000LL + now->tv_nsec;
	true_last = ns;
	if (at_last_read && ns > at_last_read + 4000000)
		ns = last < at_last_read + 4000000 ? at_last_read + 4000000 : last + 1;
	last = in_frame && ns > last + 1000 ? last + 1000 : ns;
	*now = (struct timespec){ last / 1000000000, last % 1000000000 };
	return 0;
}

/* A test has no business with the machine's idle states, memory or realtime priorities. */
int open64(const char *path, int flags, ...)
{
	va_list rest;

	va_start(rest, flags);
	mode_t mode = va_arg(rest, mode_t);
	va_end(rest);

	int is_ours = !strcmp(path, DEVICE) || !strcmp(path, "/dev/cpu_dma_latency");
	return REAL(open64)(is_ours ? "/dev/null" : path, flags, mode);
}

int mlockall(int flags)
{
	errno = EPERM;
	return -1;
}

int pthread_setschedparam(pthread_t thread, int policy, const struct sched_param *parameters)
{
	return EPERM;
}
