/*
 * Preloaded into the daemon, this stands in for a kernel that has not yet gathered its entropy. That
 * lasts until the file `entropy` is in the working directory.
 */
#define _GNU_SOURCE
#include <sys/random.h>
#include <sys/syscall.h>
#include <unistd.h>

ssize_t getrandom(void *bytes, size_t length, unsigned int flags)
{
	while (!flags && access("entropy", F_OK))
		usleep(10000);
	return syscall(SYS_getrandom, bytes, length, flags);
}
