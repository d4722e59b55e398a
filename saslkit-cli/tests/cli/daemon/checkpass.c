/* checkpass SOCKET SERVICE NAME PASSWORD: has Cyrus SASL's library ask a saslauthd.
 * It prints the verdict as testsaslauthd does. */

#include <sasl/sasl.h>
#include <stdio.h>
#include <string.h>

static int get_option(void *socket, const char *plugin, const char *key, const char **value,
                      unsigned *len) {
    (void)plugin;
    if (strcmp(key, "pwcheck_method") == 0) *value = "saslauthd";
    else if (strcmp(key, "saslauthd_path") == 0) *value = socket;
    else if (strcmp(key, "sasldb_path") == 0) *value = "/nonexistent";
    else return SASL_FAIL;
    if (len) *len = strlen(*value);
    return SASL_OK;
}

int main(int argc, char **argv) {
    if (argc != 5) return 2;
    sasl_callback_t callbacks[] = {
        {SASL_CB_GETOPT, (int (*)(void))get_option, argv[1]},
        {SASL_CB_LIST_END, NULL, NULL},
    };
    sasl_conn_t *connection;
    if (sasl_server_init(callbacks, "saslkit-checkpass") != SASL_OK ||
        sasl_server_new(argv[2], NULL, NULL, NULL, NULL, NULL, 0, &connection) != SASL_OK)
        return 2;

    int result = sasl_checkpass(connection, argv[3], 0, argv[4], 0);
    if (result == SASL_OK) puts("0: OK");
    else if (result == SASL_BADAUTH) puts("0: NO");
    else printf("failed with %d: %s\n", result, sasl_errdetail(connection));
    return result != SASL_OK;
}
