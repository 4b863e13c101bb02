/*
 * Preloaded into the daemon, this stands in for an SD card that hangs. While the file `slow` is in
 * the working directory, each call that would wait for the card makes the file `waiting` and waits.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#define NEXT(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static void wait_for_card(void)
{
	if (access("slow", F_OK) == 0)
		close(creat("waiting", 0600));
	while (access("slow", F_OK) == 0)
		usleep(10000);
}

int fsync(int file)
{
	wait_for_card();
	return NEXT(fsync)(file);
}

int fdatasync(int file)
{
	wait_for_card();
	return NEXT(fdatasync)(file);
}

int mlockall(int flags)
{
	wait_for_card();
	return NEXT(mlockall)(flags);
}
