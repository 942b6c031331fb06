/* Prints the bytes a second of ipsec-mb's AES-128-CTR, in place, with a whole buffer to a job.
 * Usage: ipsec_mb BYTES MILLISECONDS */
#include <intel-ipsec-mb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

int main(int count, char **arguments)
{
    static const uint8_t key[16] = {1}, iv[12] = {2};
    _Alignas(16) uint32_t round_keys[60], unused_keys[60];
    if (count != 3)
        return 2;
    size_t bytes = strtoul(arguments[1], NULL, 10);
    double seconds = atof(arguments[2]) / 1000, done = 0;
    uint8_t *data = aligned_alloc(64, bytes);
    IMB_MGR *manager = alloc_mb_mgr(0);
    if (!data || !manager)
        return 1;
    init_mb_mgr_auto(manager, NULL);
    IMB_AES_KEYEXP_128(manager, key, round_keys, unused_keys);
    memset(data, 0x80, bytes);

    double start = now();
    do {
        IMB_JOB *job = IMB_GET_NEXT_JOB(manager);
        *job = (IMB_JOB){
            .cipher_mode = IMB_CIPHER_CNTR,
            .cipher_direction = IMB_DIR_ENCRYPT,
            .chain_order = IMB_ORDER_CIPHER_HASH,
            .hash_alg = IMB_AUTH_NULL,
            .enc_keys = round_keys,
            .key_len_in_bytes = sizeof key,
            .iv = iv,
            .iv_len_in_bytes = sizeof iv,
            .src = data,
            .dst = data,
            .msg_len_to_cipher_in_bytes = bytes,
        };
        job = IMB_SUBMIT_JOB(manager);
        if (!job)
            job = IMB_FLUSH_JOB(manager);
        if (!job || job->status != IMB_STATUS_COMPLETED)
            return 1;
        done += bytes;
    } while (now() - start < seconds);
    printf("%.0f\n", done / (now() - start));
}
