// The least that a receiver can do, in C: recvmmsg, and 4 channels of ci16 into four float streams. No order, no gaps.
// Prints its port; then, once the sender has fallen silent, the packets and its processor seconds.
// It rests between batches for as long as its argument says, in microseconds. With 0 it waits in recvmmsg instead.
#include <netinet/in.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum {
    BATCH = 64,
    HEADER = 8,
    STEPS = 91,
    CHANNELS = 4,
    STREAM_PACKETS = (1 << 18) / STEPS
};  // as long as our buffers

static struct {
    char header[HEADER];
    int16_t values[STEPS][CHANNELS][2];
} __attribute__((aligned(64))) packets[BATCH];
float streams[CHANNELS][STREAM_PACKETS][STEPS][2];

static double seconds(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

int main(int count, char** arguments) {
    const int rest = count > 1 ? atoi(arguments[1]) : 0, buffer = 1 << 25, link = socket(AF_INET, SOCK_DGRAM, 0);
    const struct timeval patience = {0, 100000};
    struct sockaddr_in place = {};
    place.sin_family = AF_INET;
    place.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    socklen_t size = sizeof place;
    setsockopt(link, SOL_SOCKET, SO_RCVBUF, &buffer, sizeof buffer);
    setsockopt(link, SOL_SOCKET, SO_RCVBUFFORCE, &buffer, sizeof buffer);
    setsockopt(link, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    if (bind(link, (struct sockaddr*)&place, size) || getsockname(link, (struct sockaddr*)&place, &size)) return 1;
    printf("%d\n", ntohs(place.sin_port));
    fflush(stdout);

    struct iovec vectors[BATCH];
    struct mmsghdr messages[BATCH] = {};
    for (int index = 0; index < BATCH; ++index) {
        vectors[index].iov_base = &packets[index];
        vectors[index].iov_len = sizeof packets[index];
        messages[index].msg_hdr.msg_iov = &vectors[index];
        messages[index].msg_hdr.msg_iovlen = 1;
    }
    long total = 0;
    for (double deadline = seconds(CLOCK_MONOTONIC) + 60; seconds(CLOCK_MONOTONIC) < deadline;) {
        const int received = recvmmsg(link, messages, BATCH, MSG_WAITFORONE, NULL);
        for (int index = 0; index < received; ++index, ++total)
            for (int step = 0; step < STEPS; ++step)
                for (int channel = 0; channel < CHANNELS; ++channel)
                    for (int part = 0; part < 2; ++part)
                        streams[channel][total % STREAM_PACKETS][step][part] =
                            packets[index].values[step][channel][part] * (1.0f / 32768);
        if (received > 0) deadline = seconds(CLOCK_MONOTONIC) + 1;
        if (rest && received < BATCH) usleep(rest);
    }
    printf("%ld %f\n", total, seconds(CLOCK_PROCESS_CPUTIME_ID));
}
