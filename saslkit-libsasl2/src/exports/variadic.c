/* The two functions that take a variable number of arguments. Each makes its text, and calls Rust. */

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* A longer text is cut off. */
enum { MAX_TEXT = 2048 };

void saslkit_set_error(void *conn, unsigned flags, const char *text);
void saslkit_log_text(void *conn, int level, const char *text);
const char *saslkit_code_text(int code);

/* Like vsnprintf, for the conversions that Cyrus SASL has. %m takes an errno and %z a result code.
 * After an unknown conversion the rest is copied, as its arguments can no longer be found. */
static void format_text(char *out, const char *format, va_list arguments) {
    size_t used = 0;
    out[0] = '\0';
    while (*format && used < MAX_TEXT - 1) {
        char *end = out + used, spec[16];
        size_t room = MAX_TEXT - used, taken = strcspn(format, "%");
        if (taken > 0) {
            snprintf(end, room, "%.*s", (int)(taken < room ? taken : room), format);
        } else {
            taken = 2 + strspn(format + 1, "-+ #.0123456789");
            char conversion = taken < sizeof spec ? format[taken - 1] : '\0';
            if (!conversion || !strchr("%smzcdiouxX", conversion)) {
                snprintf(end, room, "%s", format);
                return;
            }
            snprintf(spec, sizeof spec, "%.*s", (int)taken, format);
            if (conversion == '%') {
                snprintf(end, room, "%%");
            } else if (conversion == 's') {
                const char *text = va_arg(arguments, const char *);
                snprintf(end, room, spec, text ? text : "(null)");
            } else if (conversion == 'm') {
                snprintf(end, room, "%s", strerror(va_arg(arguments, int)));
            } else if (conversion == 'z') {
                snprintf(end, room, "%s", saslkit_code_text(va_arg(arguments, int)));
            } else {
                snprintf(end, room, spec, va_arg(arguments, int));
            }
        }
        format += taken;
        used += strlen(end);
    }
}

void sasl_seterror(void *conn, unsigned flags, const char *format, ...) {
    if (!format) return;
    char text[MAX_TEXT];
    va_list arguments;
    va_start(arguments, format);
    format_text(text, format, arguments);
    va_end(arguments);
    saslkit_set_error(conn, flags, text);
}

void saslkit_log(void *conn, int level, const char *format, ...) {
    if (!format) return;
    char text[MAX_TEXT];
    va_list arguments;
    va_start(arguments, format);
    format_text(text, format, arguments);
    va_end(arguments);
    saslkit_log_text(conn, level, text);
}
