/* Preloaded into an emulated hdcpd. The daemon starts /proc/self/exe to visit its database, which
 * the host's kernel cannot run without binfmt_misc. This puts EMULATOR in front of that command. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <limits.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SELF "/proc/self/exe"
#define MOST_WORDS 32

struct command {
    char program[PATH_MAX];
    char *words[MOST_WORDS];
};

static void emulate(struct command *command, char *const arguments[])
{
    *command = (struct command){.words = {EMULATOR, "-0", arguments[0], command->program}};
    if (readlink(SELF, command->program, PATH_MAX - 1) < 0)
        abort();
    for (int from = 1, to = 4; arguments[from]; from++, to++) {
        if (to == MOST_WORDS - 1)
            abort();
        command->words[to] = arguments[from];
    }
}

int posix_spawnp(pid_t *pid, const char *file, const posix_spawn_file_actions_t *actions,
                 const posix_spawnattr_t *attributes, char *const arguments[], char *const environment[])
{
    __typeof__(posix_spawnp) *real = dlsym(RTLD_NEXT, "posix_spawnp");
    struct command command;
    if (strcmp(file, SELF) != 0)
        return real(pid, file, actions, attributes, arguments, environment);
    emulate(&command, arguments);
    return real(pid, EMULATOR, actions, attributes, command.words, environment);
}

int execvp(const char *file, char *const arguments[])
{
    struct command command;
    if (strcmp(file, SELF) != 0)
        return execvpe(file, arguments, environ);
    emulate(&command, arguments);
    return execv(EMULATOR, command.words);
}
