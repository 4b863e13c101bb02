/*
 * Preloaded into the daemon, this makes a pseudo-terminal look like a port of the driver that
 * $DRIVER names. It works with these files in the working directory:
 *   cts       Its length is the number of changes of CTS, which is high at the start.
 *   readings  It gets a byte for each reading of the modem lines.
 *   format    It gets the format that the port has taken, such as 8N1.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/serial.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static struct termios taken;

static int is(const char *driver)
{
	return !strcmp(getenv("DRIVER"), driver);
}

static int changes(void)
{
	struct stat file;

	return stat("cts", &file) ? 0 : file.st_size;
}

static void append(const char *name, const char *text)
{
	FILE *file = fopen(name, "a");

	fputs(text, file);
	fclose(file);
}

int statx(int folder, const char *path, int flags, unsigned mask, struct statx *file)
{
	int result = REAL(statx)(folder, path, flags, mask, file);

	if (!result && S_ISCHR(file->stx_mode) && file->stx_rdev_major >= 136)
		file->stx_rdev_major = is("cdc_acm") ? 166 : is("mini-uart") ? 4 : 188;
	return result;
}

ssize_t readlink(const char *path, char *target, size_t size)
{
	if (strncmp(path, "/sys/dev/char/", 14))
		return REAL(readlink)(path, target, size);
	return snprintf(target, size, "../drivers/%s", getenv("DRIVER"));
}

int tcsetattr(int port, int when, const struct termios *wanted)
{
	struct termios plain = taken = *wanted;
	char format[5];

	if (is("mini-uart")) {
		taken.c_cflag &= ~(PARENB | PARODD | CSTOPB);
		if (cfgetospeed(&taken) == B300)
			cfsetspeed(&taken, B9600);
	}
	sprintf(format, "%d%c%d", (taken.c_cflag & CSIZE) == CS7 ? 7 : 8,
		taken.c_cflag & PARENB ? 'E' : 'N', taken.c_cflag & CSTOPB ? 2 : 1);
	append("format", format);
	plain.c_cflag = (plain.c_cflag & ~(CSIZE | PARENB)) | CS8;
	return REAL(tcsetattr)(port, when, &plain);
}

int tcgetattr(int port, struct termios *settings)
{
	int result = REAL(tcgetattr)(port, settings);

	if (!result && taken.c_cflag)
		*settings = taken;
	return result;
}

int ioctl(int file, unsigned long request, ...)
{
	va_list rest;

	va_start(rest, request);
	void *argument = va_arg(rest, void *);
	va_end(rest);

	if (request == TIOCMGET) {
		int count = changes();
		/* The driver of a PL2303 learns the level only from a change. */
		int is_high = is("cdc_acm") || (count % 2 == 0 && (count || !is("pl2303")));

		*(int *)argument = is_high ? TIOCM_CTS : 0;
		append("readings", ".");
		return 0;
	}
	if (request == TIOCGICOUNT && is("ftdi_sio")) {
		*(struct serial_icounter_struct *)argument = (struct serial_icounter_struct){ .cts = changes() };
		return 0;
	}
	return REAL(ioctl)(file, request, argument);
}
