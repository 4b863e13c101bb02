/* Preloaded before the mock chip, this gives it the line names of a Raspberry Pi 1 Model B. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <linux/gpio.h>
#include <stdio.h>

int ioctl(int file, unsigned long request, void *argument)
{
	static const char *const names[128] = {
		[4] = "GPIO_GCLK", [5] = "CAM_GPIO1", [6] = "LAN_RUN", [7] = "SPI_CE1_N",
	};
	int (*next)(int, unsigned long, void *) = dlsym(RTLD_NEXT, "ioctl");
	struct gpio_v2_line_info *info = argument;

	if ((unsigned)request != GPIO_V2_GET_LINEINFO_IOCTL)
		return next(file, request, argument);
	snprintf(info->name, sizeof(info->name), "%s", names[info->offset] ?: "");
	info->flags = GPIO_V2_LINE_FLAG_INPUT;
	return 0;
}
