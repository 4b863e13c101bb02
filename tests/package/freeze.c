/*
 * usage: freeze THREAD_ID
 * Stops that one thread at the worst moment: when it next holds CLK low.
 * Returns when its process has been killed.
 */
#include <err.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

/* Reads the rows that are new in the cable's trace. */
static bool clock_went_low(FILE *trace)
{
	char row[64];
	int clock = 1;

	clearerr(trace);
	while (fgets(row, sizeof row, trace))
		sscanf(row, "%*u %d", &clock);
	return !clock;
}

static bool is_stopped(pid_t thread)
{
	int status;

	if (waitpid(thread, &status, __WALL) < 0)
		err(1, "wait for thread %d", thread);
	return WIFSTOPPED(status);
}

int main(int argc, char **argv)
{
	FILE *trace;
	pid_t thread;

	if (argc != 2)
		errx(2, "usage: freeze THREAD_ID");
	thread = atoi(argv[1]);
	if (!(trace = fopen("/proc/ps2wire", "r")))
		err(1, "/proc/ps2wire");
	clock_went_low(trace);
	if (ptrace(PTRACE_SEIZE, thread, NULL, NULL) || ptrace(PTRACE_INTERRUPT, thread, NULL, NULL))
		err(1, "stop thread %d", thread);
	puts("attached");
	fflush(stdout);
	while (is_stopped(thread))
		if (!clock_went_low(trace))
			ptrace(PTRACE_SYSCALL, thread, NULL, NULL);
	fclose(trace);
	return 0;
}
