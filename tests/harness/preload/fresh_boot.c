/*
 * Preloaded into the daemon, this stands in for a machine that has booted a second ago. The boot's id is
 * the file `boot_id` in the working directory.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <stdarg.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define NEXT(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

/* How much longer the real machine has been up. */
static time_t hidden_seconds;
static __typeof__(&clock_gettime) next_clock_gettime;
static __typeof__(&syscall) next_syscall;

__attribute__((constructor)) static void boot(void)
{
	struct timespec now;

	next_clock_gettime = NEXT(clock_gettime);
	next_syscall = NEXT(syscall);
	next_clock_gettime(CLOCK_MONOTONIC, &now);
	hidden_seconds = now.tv_sec - 1;
}

int clock_gettime(clockid_t which, struct timespec *now)
{
	int result = next_clock_gettime(which, now);

	if (!result && which == CLOCK_MONOTONIC)
		now->tv_sec -= hidden_seconds;
	return result;
}

/* Rust's timed waits give the kernel a deadline by the monotonic clock, which must be the real one. */
long syscall(long number, ...)
{
	struct timespec deadline;
	long arguments[6];
	va_list rest;

	va_start(rest, number);
	for (int i = 0; i < 6; i++)
		arguments[i] = va_arg(rest, long);
	va_end(rest);

	if (number == SYS_futex && (int)arguments[1] == FUTEX_WAIT_BITSET_PRIVATE && arguments[3]) {
		deadline = *(struct timespec *)arguments[3];
		deadline.tv_sec += hidden_seconds;
		arguments[3] = (long)&deadline;
	}
	return next_syscall(number, arguments[0], arguments[1], arguments[2], arguments[3], arguments[4],
			    arguments[5]);
}

int open64(const char *path, int flags, ...)
{
	va_list rest;

	va_start(rest, flags);
	mode_t mode = va_arg(rest, mode_t);
	va_end(rest);

	return NEXT(open64)(strcmp(path, "/proc/sys/kernel/random/boot_id") ? path : "boot_id", flags, mode);
}
