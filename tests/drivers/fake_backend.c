/* A SANE backend for tests. Its pixels are a known 16-bit pattern, and it misbehaves on request.
 *
 * FAKE_SANE_DEVICES names a file that lists the connected devices, one a line. FAKE_SANE_EVENTS
 * names a file that gets a line for each open and close.
 */
#include <sane/sane.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { COUNT, MODE, DEPTH, RESOLUTION, FAULT, EXPIRATION, OPTIONS };
enum { WIDTH = 40, HEIGHT = 30, MOST_DEVICES = 4 };

static const SANE_String_Const modes[] = {"Gray", "Color", NULL};
static const SANE_Word depths[] = {2, 8, 16};
static const SANE_Range dpis = {50, 1200, 0};
static SANE_Option_Descriptor options[OPTIONS];
static SANE_Word words[OPTIONS] = {OPTIONS, 0, 8, 100, 0, 60};
static char texts[OPTIONS][32] = {"", "Gray", "", "", "none", ""};
static long sent;
static char names[MOST_DEVICES][32];
static SANE_Device devices[MOST_DEVICES];
static const SANE_Device *listed[MOST_DEVICES + 1];

static int faulty(const char *kind) { return strcmp(texts[FAULT], kind) == 0; }
static int line_bytes(void) { return WIDTH * 3 * words[DEPTH] / 8 + (faulty("padded") ? 6 : 0); }

static void note(const char *event) {
    FILE *log = fopen(getenv("FAKE_SANE_EVENTS"), "a");
    fprintf(log, "%s\n", event);
    fclose(log);
}

static void describe(int index, const char *name, SANE_Value_Type type) {
    SANE_Option_Descriptor *option = &options[index];
    option->name = option->title = option->desc = name;
    option->type = type;
    option->size = type == SANE_TYPE_STRING ? sizeof texts[0] : sizeof(SANE_Word);
    option->cap = SANE_CAP_SOFT_DETECT | (index == COUNT ? 0 : SANE_CAP_SOFT_SELECT);
}

SANE_Status sane_fake_init(SANE_Int *version, SANE_Auth_Callback authorize) {
    if (version) *version = SANE_VERSION_CODE(1, 0, 0);
    describe(COUNT, "", SANE_TYPE_INT);
    describe(MODE, "mode", SANE_TYPE_STRING);
    describe(DEPTH, "depth", SANE_TYPE_INT);
    describe(RESOLUTION, "resolution", SANE_TYPE_INT);
    describe(FAULT, "fault", SANE_TYPE_STRING);
    describe(EXPIRATION, "expiration-time", SANE_TYPE_INT);
    options[MODE].constraint_type = SANE_CONSTRAINT_STRING_LIST;
    options[MODE].constraint.string_list = modes;
    options[DEPTH].constraint_type = SANE_CONSTRAINT_WORD_LIST;
    options[DEPTH].constraint.word_list = depths;
    options[RESOLUTION].constraint_type = SANE_CONSTRAINT_RANGE;
    options[RESOLUTION].constraint.range = &dpis;
    return SANE_STATUS_GOOD;
}

SANE_Status sane_fake_get_devices(const SANE_Device ***found, SANE_Bool local) {
    FILE *connected = fopen(getenv("FAKE_SANE_DEVICES"), "r");
    int count = 0;
    while (count < MOST_DEVICES && fscanf(connected, "%31s", names[count]) == 1) {
        devices[count] = (SANE_Device){names[count], "Acme", "Flatbed", "flatbed scanner"};
        listed[count] = &devices[count];
        count++;
    }
    fclose(connected);
    listed[count] = NULL;
    if (found) *found = listed;
    return SANE_STATUS_GOOD;
}

static char opened[32];

static int is_connected(void) {
    sane_fake_get_devices(NULL, SANE_TRUE);
    for (int index = 0; listed[index]; index++)
        if (strcmp(listed[index]->name, opened) == 0) return 1;
    return 0;
}

SANE_Status sane_fake_open(SANE_String_Const name, SANE_Handle *handle) {
    snprintf(opened, sizeof opened, "%s", name);
    if (!is_connected()) return SANE_STATUS_INVAL;
    note("open");
    *handle = opened;
    return SANE_STATUS_GOOD;
}

const SANE_Option_Descriptor *sane_fake_get_option_descriptor(SANE_Handle handle, SANE_Int index) {
    return index >= 0 && index < OPTIONS ? &options[index] : NULL;
}

SANE_Status sane_fake_control_option(SANE_Handle handle, SANE_Int index, SANE_Action action, void *value,
                                SANE_Int *info) {
    int is_text = options[index].type == SANE_TYPE_STRING;
    if (info) *info = 0;
    if (action == SANE_ACTION_GET_VALUE) {
        memcpy(value, is_text ? (void *)texts[index] : (void *)&words[index], options[index].size);
    } else if (is_text) {
        snprintf(texts[index], sizeof texts[index], "%s", (char *)value);
        if (index == MODE) words[DEPTH] = 8; /* as genesys does */
    } else {
        words[index] = *(SANE_Word *)value;
        if (index == RESOLUTION) words[index] -= words[index] % 50; /* silently, as real backends do */
    }
    return SANE_STATUS_GOOD;
}

SANE_Status sane_fake_get_parameters(SANE_Handle handle, SANE_Parameters *frame) {
    frame->format = faulty("three-pass") ? SANE_FRAME_RED : SANE_FRAME_RGB;
    frame->last_frame = !faulty("three-pass");
    frame->bytes_per_line = line_bytes();
    frame->pixels_per_line = WIDTH;
    frame->lines = HEIGHT;
    frame->depth = words[DEPTH];
    return SANE_STATUS_GOOD;
}

SANE_Status sane_fake_start(SANE_Handle handle) {
    sent = 0;
    return is_connected() ? SANE_STATUS_GOOD : SANE_STATUS_IO_ERROR;
}

SANE_Status sane_fake_read(SANE_Handle handle, SANE_Byte *data, SANE_Int most, SANE_Int *length) {
    long total = (long)line_bytes() * (faulty("short") ? HEIGHT - 5 : HEIGHT);
    *length = 0;
    if (faulty("jam")) return SANE_STATUS_JAMMED;
    if (faulty("crash")) raise(SIGSEGV);
    while (faulty("stall")) sleep(1);
    if (sent >= total) return SANE_STATUS_EOF;
    for (; *length < most && sent < total; sent++) {
        unsigned short sample = sent / 2 * 17; /* sample n is 17 n */
        data[(*length)++] = ((SANE_Byte *)&sample)[sent % 2];
    }
    return SANE_STATUS_GOOD;
}

void sane_fake_close(SANE_Handle handle) { note("close"); }
void sane_fake_cancel(SANE_Handle handle) {}
void sane_fake_exit(void) {}
SANE_Status sane_fake_set_io_mode(SANE_Handle handle, SANE_Bool polled) { return SANE_STATUS_UNSUPPORTED; }
SANE_Status sane_fake_get_select_fd(SANE_Handle handle, SANE_Int *fd) { return SANE_STATUS_UNSUPPORTED; }
