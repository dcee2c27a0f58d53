// The eigenvalues and eigenvectors of a small Gram matrix, by Jacobi rotations.
//
// One block of `size` threads does it all and decides for itself when to stop, so the host never waits.

constexpr int MAX_SWEEPS = 30;        // convergence is quadratic, so this only bounds the time
constexpr double NEGLIGIBLE = 1e-15;  // of the trace: what rounding leaves off the diagonal

// Turns the plane of axes p and q. A sine of 0 means that there is nothing to do.
struct Rotation {
    int p, q;
    double cosine, sine;

    __device__ void apply(double* line, int stride) const {
        if (sine == 0.0) return;
        const double first = line[p * stride], second = line[q * stride];
        line[p * stride] = cosine * first - sine * second;
        line[q * stride] = sine * first + cosine * second;
    }
};

// The rotation that clears the entry of one pair in a round-robin tournament of the axes.
// The pairs of a round share no axis, so they can turn at once. With an odd size, one axis rests.
__device__ inline Rotation choose(
    const double* matrix, int size, int rounds, int round, int pair, double limit
) {
    const int p = (round + pair) % rounds, q = pair ? (round - pair + rounds) % rounds : rounds;
    if (q == size || !(fabs(matrix[p * size + q]) > limit)) return {p, q, 1.0, 0.0};
    const double ratio = (matrix[q * size + q] - matrix[p * size + p]) / (2.0 * matrix[p * size + q]);
    const double tangent = copysign(1.0, ratio) / (fabs(ratio) + sqrt(ratio * ratio + 1.0));
    const double cosine = 1.0 / sqrt(tangent * tangent + 1.0);
    return {p, q, cosine, tangent * cosine};
}

// `matrix` is overwritten, and `axes` is scratch space of its size. As in NumPy, `values` ascend and
// `vectors` holds a column for each.
extern "C" __global__ void eigh(double* matrix, int size, double* axes, double* values, double* vectors) {
    __shared__ Rotation rotations[(MAX_FRAMES + 1) / 2];
    const int own = threadIdx.x, pairs = (size + 1) / 2, rounds = 2 * pairs - 1;
    double trace = 0.0;
    for (int k = 0; k < size; ++k) {
        trace += matrix[k * size + k];
        axes[own * size + k] = own == k;
    }

    for (int sweep = 0; sweep < MAX_SWEEPS; ++sweep) {
        bool turned = false;
        for (int round = 0; round < rounds; ++round) {
            if (own < pairs) {
                rotations[own] = choose(matrix, size, rounds, round, own, NEGLIGIBLE * trace);
                turned |= rotations[own].sine != 0.0;
            }
            __syncthreads();
            for (int pair = 0; pair < pairs; ++pair) {  // this thread's row
                rotations[pair].apply(matrix + own * size, 1);
                rotations[pair].apply(axes + own * size, 1);
            }
            __syncthreads();
            for (int pair = 0; pair < pairs; ++pair) rotations[pair].apply(matrix + own, size);  // its column
            __syncthreads();
        }
        if (!__syncthreads_or(turned)) break;
    }

    const double value = matrix[own * size + own];
    int rank = 0;
    for (int k = 0; k < size; ++k) {
        const double other = matrix[k * size + k];
        rank += other < value || (other == value && k < own);
    }
    values[rank] = value;
    for (int k = 0; k < size; ++k) vectors[k * size + rank] = axes[k * size + own];
}
