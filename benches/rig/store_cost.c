/* Prints how many microseconds the rig adds to a store to /dev/gpiomem that moves GPIO 6. */
#include <err.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <time.h>

#define STORES 16
#define BATCHES 101

/* Returns the time of one store, in microseconds. It takes the quickest batch, which had no interrupt in it. */
static double time_stores(volatile uint32_t *functions)
{
	double best = 1e9;

	for (int batch = 0; batch < BATCHES; batch++) {
		struct timespec start, end;
		double us;

		clock_gettime(CLOCK_MONOTONIC, &start);
		for (int store = 0; store < STORES; store++)
			*functions ^= 1 << 18;
		clock_gettime(CLOCK_MONOTONIC, &end);
		us = (end.tv_sec - start.tv_sec) * 1e6 + (end.tv_nsec - start.tv_nsec) / 1e3;
		best = us < best ? us : best;
	}
	return best / STORES;
}

int main(void)
{
	uint32_t memory = 0;
	void *registers = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, open("/dev/gpiomem", O_RDWR), 0);

	if (registers == MAP_FAILED)
		err(1, "/dev/gpiomem");
	printf("%.1f\n", time_stores(registers) - time_stores(&memory));
	return 0;
}
