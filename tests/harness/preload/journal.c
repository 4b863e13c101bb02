/* Preloaded into the daemon, this sends what is meant for journald to `journal.sock` in the working directory. */
#include <dlfcn.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

/* _GNU_SOURCE would define this, but would also change the type of sendto's address. */
#define NEXT_LIBRARY ((void *)-1)

ssize_t sendto(int socket, const void *bytes, size_t length, int flags, const struct sockaddr *to,
	       socklen_t size)
{
	static const struct sockaddr_un ours = { AF_UNIX, "journal.sock" };
	__typeof__(&sendto) next = dlsym(NEXT_LIBRARY, "sendto");

	if (to && to->sa_family == AF_UNIX &&
	    !strcmp(((const struct sockaddr_un *)to)->sun_path, "/run/systemd/journal/socket"))
		return next(socket, bytes, length, flags, (const struct sockaddr *)&ours, sizeof(ours));
	return next(socket, bytes, length, flags, to, size);
}
