/* The guest's tool for mice: it acts as a pointer, and watches what the host gets. main() has the usage. */
#include "events.h"

#include <linux/serio.h>
#include <linux/tty.h>
#include <sys/ioctl.h>
#include <termios.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define FOR_EACH(item, array) for (typeof(&*(array)) item = (array); item < (array) + COUNT(array); item++)
#define MAX_EVENTS 16
/* This is the kernel's TIOCM_LOOP, which glibc's headers lack. */
#define MODEM_LOOP 0x8000

enum kind { MOUSE = 1, TOUCHPAD = 2, TOUCHSCREEN = 4, TABLET = 8 };

static const struct {
	const char *name;
	enum kind kind;
	int property;
} devices[] = {
	{ "mouse", MOUSE, INPUT_PROP_POINTER },
	{ "touchpad", TOUCHPAD, INPUT_PROP_POINTER },
	{ "touchscreen", TOUCHSCREEN, INPUT_PROP_DIRECT },
	{ "tablet", TABLET, INPUT_PROP_POINTER },
};

/* The words of a report, and the kinds of device that have each. */
static const struct control {
	const char *word;
	int type, code, kinds;
} controls[] = {
	{ "x", EV_REL, REL_X, MOUSE },
	{ "y", EV_REL, REL_Y, MOUSE },
	{ "wheel", EV_REL, REL_WHEEL, MOUSE },
	{ "hwheel", EV_REL, REL_HWHEEL, MOUSE },
	{ "left", EV_KEY, BTN_LEFT, MOUSE | TOUCHPAD | TABLET },
	{ "right", EV_KEY, BTN_RIGHT, MOUSE | TOUCHPAD },
	{ "middle", EV_KEY, BTN_MIDDLE, MOUSE },
	{ "back", EV_KEY, BTN_SIDE, MOUSE },
	{ "forward", EV_KEY, BTN_EXTRA, MOUSE },
	{ "x", EV_ABS, ABS_X, TOUCHPAD | TOUCHSCREEN | TABLET },
	{ "y", EV_ABS, ABS_Y, TOUCHPAD | TOUCHSCREEN | TABLET },
	{ "touch", EV_KEY, BTN_TOUCH, TOUCHPAD | TOUCHSCREEN },
	{ "finger", EV_KEY, BTN_TOOL_FINGER, TOUCHPAD },
	{ "two-fingers", EV_KEY, BTN_TOOL_DOUBLETAP, TOUCHPAD },
};

/* sermouse takes the buttons and wheels that a mouse has from the third byte of the type. */
#define HAS_MIDDLE 0x010000
#define HAS_WHEEL 0x100000

static const struct {
	const char *name;
	tcflag_t size;
	unsigned long type;
} protocols[] = {
	/* This mouse has no middle button, but sermouse's guess at one must show. */
	{ "microsoft", CS7, SERIO_MS | HAS_MIDDLE },
	{ "logitech", CS7, SERIO_MP | HAS_MIDDLE },
	{ "wheel", CS7, SERIO_MZ | HAS_MIDDLE | HAS_WHEEL },
	{ "mouse-systems", CS8, SERIO_MSC | HAS_MIDDLE },
};

static int watch(const char *driver)
{
	int fd = grab_host(driver);
	bool is_begun = false;
	struct input_event e;

	while (next_event(fd, &e)) {
		if (!is_begun)
			printf("%lld", stamp(&e));
		FOR_EACH(control, controls)
			if (control->type == e.type && control->code == e.code)
				printf(" %s %d", control->word, e.value);
		is_begun = e.type != EV_SYN;
		if (!is_begun)
			putchar('\n');
	}
	return 0;
}

static void add_control(int uinput, const struct control *control)
{
	/* The surface measures 100 mm each way. */
	struct uinput_abs_setup axis = { .code = control->code, .absinfo = { .maximum = 4000, .resolution = 40 } };

	ioctl(uinput, UI_SET_EVBIT, control->type);
	if (control->type == EV_ABS)
		ioctl(uinput, UI_ABS_SETUP, &axis);
	else
		ioctl(uinput, control->type == EV_REL ? UI_SET_RELBIT : UI_SET_KEYBIT, control->code);
}

static struct input_event event_for(enum kind kind, const char *word, int value)
{
	FOR_EACH(control, controls)
		if ((control->kinds & kind) && !strcmp(control->word, word))
			return (struct input_event){ .type = control->type, .code = control->code, .value = value };
	errx(2, "this device has no %s", word);
}

static void play_report(int uinput, enum kind kind, const char *line)
{
	struct input_event events[MAX_EVENTS + 1];
	const char *rest = line;
	int count = 0, value, length;
	char word[16];
	long long t;

	for (; count < MAX_EVENTS && sscanf(rest, "%15s %d %n", word, &value, &length) == 2; rest += length)
		events[count++] = event_for(kind, word, value);
	if (*rest)
		errx(2, "bad line: %s", line);
	t = now();
	report(uinput, events, count);
	printf("%lld %s", t, line);
}

static void play(int uinput, enum kind kind)
{
	long long beat = 0;
	char line[128];
	unsigned us;

	while (fgets(line, sizeof line, stdin)) {
		if (sscanf(line, "sleep %u", &us) == 1) {
			usleep(us);
			beat = 0;
		} else if (sscanf(line, "beat %u", &us) == 1) {
			/* The pause counts from the last beat, so the rate holds while the wire takes the CPU. */
			beat = (beat ?: now()) + 1000LL * us;
			clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME,
					&(struct timespec){ beat / 1000000000, beat % 1000000000 }, NULL);
		} else if (line[0] != '\n') {
			play_report(uinput, kind, line);
		}
	}
}

static int feed(const char *what, const char *name)
{
	FOR_EACH(device, devices) {
		int uinput;

		if (strcmp(device->name, what))
			continue;
		uinput = open_uinput();
		ioctl(uinput, UI_SET_PROPBIT, device->property);
		FOR_EACH(control, controls)
			if (control->kinds & device->kind)
				add_control(uinput, control);
		create_device(uinput, name, 2);
		play(uinput, device->kind);
		return 0;
	}
	errx(2, "no device is a %s", what);
}

static int open_port(const char *path)
{
	int fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK);

	if (fd < 0)
		err(1, "%s", path);
	return fd;
}

/* The port belongs to sermouse for as long as the read lasts. */
static int attach(const char *path, const char *name)
{
	FOR_EACH(protocol, protocols) {
		struct termios settings = { .c_cflag = B1200 | CREAD | CLOCAL | protocol->size };
		int fd, discipline = N_MOUSE;
		char unused;

		if (strcmp(protocol->name, name))
			continue;
		fd = open_port(path);
		if (tcsetattr(fd, TCSAFLUSH, &settings) || ioctl(fd, TIOCSETD, &discipline) ||
		    ioctl(fd, SPIOCSTYPE, &protocol->type) || read(fd, &unused, 0))
			err(1, "attach %s", path);
		return 0;
	}
	errx(2, "no protocol is named %s", name);
}

static void change_modem_lines(int fd, unsigned long request, int lines)
{
	if (ioctl(fd, request, &lines))
		err(1, "change the modem lines");
}

static void print_bytes_after(int fd, int ms)
{
	unsigned char byte;

	usleep(1000 * ms);
	while (read(fd, &byte, 1) == 1)
		printf(" %02X", byte);
}

/* In loop-back mode, a 16550's CTS follows its RTS, and it receives what it sends. */
static int reset(const char *path, int ms)
{
	int fd = open_port(path);

	tcflush(fd, TCIFLUSH);
	change_modem_lines(fd, TIOCMBIC, TIOCM_RTS | TIOCM_DTR);
	change_modem_lines(fd, TIOCMBIS, MODEM_LOOP);
	printf("low");
	print_bytes_after(fd, ms);
	change_modem_lines(fd, TIOCMBIS, TIOCM_RTS | TIOCM_DTR);
	printf(" high");
	/* Windows waits 200 ms for a mouse's ID. */
	print_bytes_after(fd, 200);
	change_modem_lines(fd, TIOCMBIC, MODEM_LOOP);
	putchar('\n');
	return 0;
}

static bool pulls_a_line(void)
{
	char panel[256] = "";
	int fd = open("/proc/ps2panel", O_RDONLY);

	if (read(fd, panel, sizeof panel - 1) < 0)
		err(1, "/proc/ps2panel");
	close(fd);
	return strstr(panel, "mouse_low ") != NULL;
}

/* Kills the daemon while it pulls a mouse line low. This process is urgent, so the line cannot change meanwhile. */
static int crash(pid_t victim)
{
	if (victim < 1)
		errx(2, "that is no process id");
	make_urgent(0);
	srandom(victim);
	do
		usleep(1000 + random() % 10000);
	while (!pulls_a_line());
	if (kill(victim, SIGKILL))
		err(1, "kill");
	return 0;
}

int main(int argc, char **argv)
{
	setlinebuf(stdout);
	if (argc == 3 && !strcmp(argv[1], "watch"))
		return watch(argv[2]);
	if (argc == 4 && !strcmp(argv[1], "feed"))
		return feed(argv[2], argv[3]);
	if (argc == 4 && !strcmp(argv[1], "attach"))
		return attach(argv[2], argv[3]);
	if (argc == 4 && !strcmp(argv[1], "reset"))
		return reset(argv[2], atoi(argv[3]));
	if (argc == 3 && !strcmp(argv[1], "crash"))
		return crash(atoi(argv[2]));
	fputs("usage: pointer watch DRIVER          print the reports of psmouse or sermouse\n"
	      "       pointer feed KIND NAME        be a mouse, touchpad, touchscreen or tablet,\n"
	      "                                     and play standard input\n"
	      "       pointer crash PID             kill PID while it pulls a line of the mouse low\n"
	      "       pointer attach PORT PROTOCOL  give a serial port to sermouse\n"
	      "       pointer reset PORT MS         drop a mouse's CTS, and print what it sends\n", stderr);
	return 2;
}
