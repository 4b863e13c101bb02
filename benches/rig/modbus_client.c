/* A PLC on loopback. It prints when it raised Execute and when it saw Done, in nanoseconds. */
#include <arpa/inet.h>
#include <err.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { READY = 1, BUSY = 2, DONE = 3 };
/* The daemon answers one address 1,000 times a second. */
enum { POLL_US = 1000 };

static int connect_from(unsigned int host)
{
	struct sockaddr_in own = { AF_INET, 0, { htonl(INADDR_LOOPBACK + host) }, { 0 } };
	struct sockaddr_in server = { AF_INET, htons(502), { htonl(INADDR_LOOPBACK) }, { 0 } };
	int fd = socket(AF_INET, SOCK_STREAM, 0), on = 1;

	if (bind(fd, (struct sockaddr *)&own, sizeof own) ||
	    connect(fd, (struct sockaddr *)&server, sizeof server) ||
	    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on))
		err(1, "connect");
	return fd;
}

/* Writes Execute and the command's number 1, and returns the state. */
static int exchange(int fd, int execute)
{
	const char request[] = { 0, 1, 0, 0, 0, 15, 1, 23, 0, 100, 0, 1, 0, 0, 0, 2, 4, 0, execute, 0, 1 };
	char answer[11];

	if (write(fd, request, sizeof request) < 0 ||
	    recv(fd, answer, sizeof answer, MSG_WAITALL) != sizeof answer)
		err(1, "exchange");
	return answer[10];
}

static long long now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

int main(int argc, char **argv)
{
	if (argc != 2)
		errx(2, "usage: modbus-client COUNT|flood");
	if (!strcmp(argv[1], "flood"))
		for (int fd = connect_from(1);;)
			exchange(fd, 0);

	int fd = connect_from(0), state;

	for (int i = atoi(argv[1]); i > 0; i--) {
		if (exchange(fd, 0) != READY)
			errx(1, "it is not ready");
		/* Each command starts on an idle bus, anywhere between two kernel ticks. */
		usleep(60000 + rand() % 10000);
		long long raised = now_ns();

		while ((state = exchange(fd, 1)) == BUSY)
			usleep(POLL_US);
		if (state != DONE)
			errx(1, "the command ended in state %d", state);
		printf("%lld %lld\n", raised, now_ns());
	}
	return 0;
}
