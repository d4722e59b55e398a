/* Runs many sequences of calls on whichever libsasl2 it has loaded, and prints what each gave. The
 * tests compare the output on Cyrus's library with that on ours. It needs a Kerberos ticket for ann,
 * the keys of imap/localhost, and a folder to write to as SASL_CONF_PATH. */

#include "sequences.h"

#include <stdarg.h>

static char current[256];

void sequence(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(current, sizeof current, format, arguments);
    va_end(arguments);
    forget_notes();
}

void fact(const char *name, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    printf("%s: %s = ", current, name);
    vprintf(format, arguments);
    putchar('\n');
    va_end(arguments);
}

/* Leaves out the mechanisms that only Cyrus has. One sequence shows them. */
static void show_list(const char *name, sasl_conn_t *conn) {
    const char *list = "";
    int result = sasl_listmech(conn, NULL, NULL, NULL, NULL, &list, NULL, NULL);
    char *copy = strdup(list);
    steps[0] = '\0';
    for (char *it = strtok(copy, " "); it; it = strtok(NULL, " "))
        if (!strstr(it, "-384") && !strstr(it, "-224") && !strstr(it, "IAKERB") && strcmp(it, "NTLM"))
            note(steps, "%s", it);
    fact(name, "%d %s", result, steps);
    free(copy);
}

static void show_offers(struct party party) {
    static const char *const offers[] = {
        "ANONYMOUS LOGIN PLAIN CRAM-MD5 DIGEST-MD5 SCRAM-SHA-1 SCRAM-SHA-256 GSSAPI",
        "anonymous,login;plain",
        "LOGIN X-RARE CRAM-MD5",
        "SCRAM-SHA-1 SCRAM-SHA-1-PLUS DIGEST-MD5",
        "ANONYMOUS",
    };
    static const char *const asked[] = {"PLAIN", "login", "CRAM-MD5", "ANONYMOUS", "EXTERNAL"};
    struct pair pair = {.login = {.name = "ann", .password = "", .client = party, .server = party}};
    open_client(&pair);
    open_server(&pair);
    show_list("server's list", pair.server);
    show_list("client's list", pair.client);
    close_pair(&pair);

    EACH(i, offers) {
        const char *chosen = "none";
        open_client(&pair);
        int result = sasl_client_start(pair.client, offers[i], NULL, NULL, NULL, &chosen);
        note(calls, "%d:%s", result, chosen);
        close_pair(&pair);
    }
    fact("choices", "%s", calls);
    steps[0] = '\0';
    EACH(i, asked) {
        const char *out;
        unsigned length;
        open_server(&pair);
        note(steps, "%d", sasl_server_start(pair.server, asked[i], NULL, 0, &out, &length));
        close_pair(&pair);
    }
    fact("starts", "%s", steps);
}

static void run_offers(void) {
    static const unsigned flags[] = {0, 0x01, 0x02, 0x04, 0x08, 0x10, 0x11, 0x20, 0x21, 0x40, 0x100};
    static const unsigned strengths[][2] = {{0, 0}, {0, 1}, {0, 2}, {1, 0}, {56, 40}, {56, 56}, {200, 0}};
    EACH(f, flags) EACH(s, strengths) {
        sequence("offer, flags %#x, least %u, outside %u", flags[f], strengths[s][0], strengths[s][1]);
        show_offers((struct party){.flags = flags[f], .min_ssf = strengths[s][0], .max_ssf = 256,
                                   .buffer = 4096, .external_ssf = strengths[s][1],
                                   .external_id = "cn=ann"});
    }
    sequence("offer, no external identity");
    show_offers((struct party){0});
    sequence("offer, proxy needed");
    show_offers((struct party){.usage = SASL_NEED_PROXY, .external_id = "cn=ann"});
    sequence("offer, HTTP");
    show_offers((struct party){.usage = SASL_NEED_HTTP});
    sequence("offer, binding");
    show_offers((struct party){.binding = "channel", .external_id = "cn=ann"});
    sequence("offer, critical binding");
    show_offers((struct party){.binding = "channel", .critical = true, .external_id = "cn=ann"});

    static const char *const lists[] = {"plain LOGIN", "LOGIN X-RARE CRAM-MD5", "SCRAM-SHA-1-PLUS"};
    EACH(i, lists) {
        options = (const char *[]){"mech_list", lists[i], "client_mech_list", lists[i], NULL};
        sequence("offer, listed %s", lists[i]);
        show_offers((struct party){0});
        options = NULL;
    }

    struct pair pair = {.login = {.client.external_id = "cn=ann"}};
    const char *list;
    unsigned length;
    int count;
    open_client(&pair);
    open_server(&pair);
    sequence("offer, no password");
    show_list("client's list", pair.client);
    sequence("offer, whole");
    sasl_listmech(pair.server, NULL, NULL, NULL, NULL, &list, NULL, NULL);
    fact("server's list", "%s", list);
    close_pair(&pair);
    options = (const char *[]){"mech_list", "PLAIN LOGIN", NULL};
    open_server(&pair);
    sasl_listmech(pair.server, NULL, "<", ", ", ">", &list, &length, &count);
    fact("framed", "%s %u %d", list, length, count);
    close_pair(&pair);
    options = NULL;
}

int main(void) {
    const char *implementation;
    int version;
    sasl_version(&implementation, &version);
    sequence("library");
    fact("implementation", "%s", implementation);
    fact("version", "%#x", version);

    start_library();
    run_offers();
    run_logins();
    run_credentials();
    run_calls();
    return 0;
}
