/* Publishes requests on loopback, and prints when each left, as `keys feed` prints its events. */
#include <arpa/inet.h>
#include <err.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/* This packet logs in with MQTT 3.1.1, a clean session, no keep-alive and no name. */
static const char CONNECT[] = "\x10\x0c\0\4MQTT\4\2\0\0\0\0";

static int log_in(void)
{
	struct sockaddr_in broker = { AF_INET, htons(1883), { htonl(INADDR_LOOPBACK) }, { 0 } };
	int fd = socket(AF_INET, SOCK_STREAM, 0), on = 1;
	char answer[4];

	if (connect(fd, (struct sockaddr *)&broker, sizeof broker) ||
	    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) ||
	    write(fd, CONNECT, sizeof CONNECT - 1) < 0)
		err(1, "connect");
	if (recv(fd, answer, sizeof answer, MSG_WAITALL) != sizeof answer || answer[3])
		errx(1, "the broker refuses");
	return fd;
}

int main(int argc, char **argv)
{
	if (argc != 5)
		errx(2, "usage: mqtt-sender TOPIC COUNT PAUSE_US FIELDS|+FIELDS; + adds an id");
	int fd = log_in(), count = atoi(argv[2]), pause = atoi(argv[3]), has_id = argv[4][0] == '+';

	for (int i = 0; i < count; i++) {
		char id[32] = "", packet[128];
		struct timespec now;

		if (has_id)
			snprintf(id, sizeof id, "\"id\":\"%d\",", i);
		int length = 4 + snprintf(packet + 4, sizeof packet - 4, "%s{%s%s}", argv[1], id, argv[4] + has_id);

		if (length >= (int)sizeof packet)
			errx(2, "the request is too long");
		/* PUBLISH at QoS 0, the length of the rest, and the length of the topic. */
		memcpy(packet, (char[]){ 0x30, length - 2, 0, strlen(argv[1]) }, 4);
		/* The pauses fall anywhere among the daemon's own messages to the broker. */
		if (pause)
			usleep(pause + rand() % pause);
		clock_gettime(CLOCK_MONOTONIC, &now);
		if (write(fd, packet, length) != length)
			err(1, "publish");
		printf("%lld 0 1\n", now.tv_sec * 1000000000LL + now.tv_nsec);
	}
	return 0;
}
