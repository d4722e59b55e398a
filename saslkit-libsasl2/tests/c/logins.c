/* Logs in to a server that only application.conf sets up. Each argument is one action:
 *
 *   MECHANISM,NAME,PASSWORD[,AUTHZID]   prints the server's code and the user
 *   set,NAME,PASSWORD                   prints the code of sasl_setpass
 *   run,COMMAND                         runs a shell command
 *   threads                             prints how many threads the process has
 *   challenge                           prints a challenge of CRAM-MD5
 *   fork                                does the rest in a child, and then in the parent
 *
 * The log goes to standard error. REALM in the environment is the server's realm. With
 * ADD_HOST or STRIP_HOST there, the server's canonicalize callback adds or strips a domain. */

#include <dirent.h>
#include <sys/wait.h>
#include <unistd.h>

#include "application.h"

static int count_threads(void) {
    DIR *tasks = opendir("/proc/self/task");
    int count = 0;
    for (struct dirent *it; (it = readdir(tasks));) count += it->d_name[0] != '.';
    closedir(tasks);
    return count;
}

static void act(char *action) {
    const char *verb = strsep(&action, ","), *out;
    unsigned length;
    int status;
    struct pair pair = {.login.realm = getenv("REALM")};
    pair.login.server.canon = getenv("ADD_HOST") ? ADD_HOST : getenv("STRIP_HOST") ? STRIP_HOST : NO_CANON;
    open_server(&pair);
    sasl_listmech(pair.server, NULL, NULL, NULL, NULL, &out, NULL, NULL);
    if (!strcmp(verb, "run")) {
        if (system(action)) exit(1);
    } else if (!strcmp(verb, "threads")) {
        printf("%d\n", count_threads());
    } else if (!strcmp(verb, "challenge")) {
        if (sasl_server_start(pair.server, "CRAM-MD5", NULL, 0, &out, &length) < 0) exit(1);
        puts(out);
    } else if (!strcmp(verb, "fork")) {
        if (fork() && (wait(&status) < 0 || status)) exit(1);
    } else if (!strcmp(verb, "set")) {
        const char *name = strsep(&action, ",");
        printf("%d\n", sasl_setpass(pair.server, name, action, strlen(action), NULL, 0, SASL_SET_CREATE));
    } else {
        pair.login.offer = verb;
        pair.login.name = strsep(&action, ",");
        pair.login.password = strsep(&action, ",");
        pair.login.authzid = action;
        open_client(&pair);
        exchange(&pair);
        int result = pair.server_result;
        if (result == SASL_OK) printf("0 %s\n", text_property(pair.server, SASL_USERNAME));
        else printf("%d\n", result == SASL_CONTINUE ? SASL_BADAUTH : result);
    }
    close_pair(&pair);
}

int main(int count, char **arguments) {
    setvbuf(stdout, NULL, _IONBF, 0);
    options = (const char *[]){"auxprop_plugin", NULL, NULL};
    int result = sasl_server_init(global_callbacks, "application");
    if (result == SASL_OK) result = sasl_client_init(global_callbacks);
    if (result != SASL_OK) printf("init %d\n", result), fputs(logged, stderr);
    for (int i = 1; i < count && result == SASL_OK; i++) {
        act(arguments[i]);
        fprintf(stderr, "%s\n", logged);
        forget_notes();
    }
    sasl_done();
    return 0;
}
