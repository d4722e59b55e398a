/* A PAM module that accepts the password "pencil", and misbehaves as the user's name says.
 * Its argument is a file, to which it appends its process ID. */

#include <security/pam_ext.h>
#include <security/pam_modules.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int is_user(pam_handle_t *pam, const char *name) {
    const char *user = "";
    pam_get_user(pam, &user, NULL);
    return strcmp(user, name) == 0;
}

static int gets_password(pam_handle_t *pam, int style, const char *prompt) {
    char *answer = NULL;
    pam_prompt(pam, style, &answer, "%s", prompt);
    int is_right = answer && strcmp(answer, "pencil") == 0;
    free(answer);
    return is_right;
}

int pam_sm_authenticate(pam_handle_t *pam, int flags, int argc, const char **argv) {
    FILE *pids = fopen(argv[0], "a");
    fprintf(pids, "%d\n", (int)getpid());
    fclose(pids);

    if (is_user(pam, "crash")) abort();
    if (is_user(pam, "exit")) exit(0);
    if (is_user(pam, "down")) return PAM_AUTHINFO_UNAVAIL;
    while (is_user(pam, "hang")) pause();
    while (is_user(pam, "leak") && dup(1) >= 0) {}
    if (is_user(pam, "noisy")) {
        pam_info(pam, "Welcome");
        for (int fd = 0; fd <= 2; fd++) dprintf(fd, "accepted\n");
    }
    if (is_user(pam, "slow")) pam_fail_delay(pam, 2000000);

    if (!gets_password(pam, PAM_PROMPT_ECHO_OFF, "Password: ")) return PAM_AUTH_ERR;
    if (is_user(pam, "twice") && !gets_password(pam, PAM_PROMPT_ECHO_OFF, "Password: "))
        return PAM_AUTH_ERR;
    /* These two let the user pass whatever the answer. */
    if (is_user(pam, "code")) gets_password(pam, PAM_PROMPT_ECHO_OFF, "Verification code: ");
    if (is_user(pam, "question")) gets_password(pam, PAM_PROMPT_ECHO_ON, "First pet: ");
    if (is_user(pam, "alias")) pam_set_item(pam, PAM_USER, "guest");
    return PAM_SUCCESS;
}

int pam_sm_acct_mgmt(pam_handle_t *pam, int flags, int argc, const char **argv) {
    if (is_user(pam, "late-alias")) pam_set_item(pam, PAM_USER, "guest");
    if (is_user(pam, "late-question")) gets_password(pam, PAM_PROMPT_ECHO_OFF, "Password: ");
    return PAM_SUCCESS;
}
