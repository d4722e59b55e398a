/* Preloaded into a program, this appends its name and each libsasl2 in its memory map to MAP_LOG. */

#define _GNU_SOURCE
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

__attribute__((constructor)) static void record(void) {
    const char *path = getenv("MAP_LOG");
    FILE *map = fopen("/proc/self/maps", "r"), *log = path ? fopen(path, "a") : NULL;
    char line[4096];
    while (map && log && fgets(line, sizeof line, map))
        if (strstr(line, "/libsasl2.so") && strstr(line, " r-xp "))
            fprintf(log, "%s %s", program_invocation_short_name, strchr(line, '/'));
    if (map) fclose(map);
    if (log) fclose(log);
}
