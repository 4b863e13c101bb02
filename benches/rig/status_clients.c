/* usage: status-clients COUNT SOCKET
 * That many processes ask for the status again and again, with no pause, until this one ends.
 * Each prints a line when it has its first answer.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static int poll_status(const char *path)
{
	static const char request[] = "{\"version\":1,\"command\":\"status\"}\n";
	static char reply[65536];
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int stream = socket(AF_UNIX, SOCK_STREAM, 0);

	snprintf(address.sun_path, sizeof(address.sun_path), "%s", path);
	if (connect(stream, (struct sockaddr *)&address, sizeof(address)))
		return 1;
	for (int is_first = 1;; is_first = 0) {
		if (write(stream, request, strlen(request)) < 0)
			return 1;
		ssize_t length = read(stream, reply, sizeof(reply));
		if (length <= 0 || strncmp(reply, "{\"status\"", 9))
			return 1;
		if (is_first && write(STDOUT_FILENO, "polling\n", 8) < 0)
			return 1;
	}
}

int main(int argc, char **argv)
{
	if (argc != 3)
		return 2;
	for (int left = atoi(argv[1]); left > 0; left--) {
		if (fork() == 0) {
			prctl(PR_SET_PDEATHSIG, SIGKILL);
			return poll_status(argv[2]);
		}
	}
	return pause();
}
