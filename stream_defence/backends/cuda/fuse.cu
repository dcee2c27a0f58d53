// Warping, cubic sampling and the robust fit, with one thread for each pixel.
//
// `Fusion` in ../interface.py describes the arrays. Names in capitals come from kernels.py.

struct Place {
    float x, y;
};

struct Sample {
    float colour[3], weight;
};

// Frame pixel (x, y) lies at working pixel (a x + b, c y + d).
struct ToWork {
    float a, b, c, d;
    __device__ Place operator()(float x, float y) const { return {a * x + b, c * y + d}; }
};

__device__ inline float clamped(float value, float low, float high) { return fminf(fmaxf(value, low), high); }

__device__ inline int nearest(float place, int size) { return (int)clamped(place + 0.5f, 0.0f, size - 1); }

__device__ inline int inside(int index, int size) { return index < 0 ? 0 : index < size ? index : size - 1; }

// The last block of a row or column is moved back to fit, and owns the pixels that it then shares.
__device__ inline int block_start(int pixel, int size) {
    return pixel >= size - BLOCK ? size - BLOCK : pixel - pixel % BLOCK;
}

// Interpolates the field between the four cells around a place that is given in cells.
struct Cells {
    const float* corner;
    int right, down;
    float s, t;

    __device__ Cells(const float* field, int rows, int columns, int count, float x, float y) {
        x = clamped(x, 0.0f, (float)(columns - 2.001));  // the CPU kernel's limits, which lie in the border
        y = clamped(y, 0.0f, (float)(rows - 3.001));
        right = 4 * count, down = right * columns;
        corner = field + (int)y * down + (int)x * right;
        s = x - (int)x, t = y - (int)y;
    }

    __device__ float operator()(int source, int part) const {
        const float* at = corner + 4 * source + part;
        const float top = at[0] + (at[right] - at[0]) * s;
        const float bottom = at[down] + (at[down + right] - at[down]) * s;
        return top + (bottom - top) * t;
    }
};

__device__ inline void catmull_rom(float t, float* taps) {
    const float half = 0.5f * t, rest = 1.0f - t;
    taps[0] = -half * rest * rest;
    taps[1] = 1.0f + t * t * (1.5f * t - 2.5f);
    taps[3] = -half * t * rest;
    taps[2] = 1.0f - taps[0] - taps[1] - taps[3];
}

// Pixel (i, j) of the block whose corner is at `corner`. The frame's edge repeats.
__device__ inline Sample cubic(
    const unsigned char* frame, int height, int width, Place corner, int i, int j
) {
    const float left = floorf(corner.x), top = floorf(corner.y);
    float across[4], down[4];
    catmull_rom(corner.x - left, across);
    catmull_rom(corner.y - top, down);
    Sample sample = {};
    for (int y = 0; y < 4; ++y) {
        const unsigned char* row = frame + 3 * width * inside((int)top + j + y - 1, height);
        for (int x = 0; x < 4; ++x) {
            const unsigned char* pixel = row + 3 * inside((int)left + i + x - 1, width);
            for (int c = 0; c < 3; ++c) sample.colour[c] += across[x] * down[y] * pixel[c];
        }
    }
    return sample;
}

// One colour: the weighted mean, moved towards the weighted median.
__device__ inline float robust_fit(const Sample* samples, int count, int c) {
    float fit = 0.0f;
    for (int pass = 0; pass <= (count > 1 ? FIT_PASSES : 0); ++pass) {
        float sum = 0.0f, mass = 1e-12f;
        for (int n = 0; n < count; ++n) {
            const float value = samples[n].colour[c], error = value - fit;
            float weight = samples[n].weight;
            if (pass > 0) weight *= rsqrtf(error * error + FIT_SCALE * FIT_SCALE);
            sum += weight * value;
            mass += weight;
        }
        fit = sum / mass;
    }
    return fit;
}

// `sources` holds the addresses of `count` frames. Every pixel of `image` and `unseen` is written.
extern "C" __global__ void fuse(
    const unsigned char* target, int height, int width,
    const unsigned long long* sources, int count,
    const unsigned char* cover,
    const unsigned char* clear, int work_height, int work_width,
    const float* field, int rows, int columns, int cell,
    const float* gains,
    const float* mapping,
    unsigned char* image,
    unsigned char* unseen
) {
    const int x = blockIdx.x * blockDim.x + threadIdx.x, y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;
    const int at = y * width + x;
    const float needed = cover[at];
    if (needed == 0.0f) {
        for (int c = 0; c < 3; ++c) image[3 * at + c] = target[3 * at + c];
        unseen[at] = 0;
        return;
    }

    const ToWork to_work = {mapping[0], mapping[1], mapping[2], mapping[3]};
    const int left = block_start(x, width), top = block_start(y, height), i = x - left, j = y - top;
    const Place middle = to_work(left + 0.5f * (BLOCK - 1), top + 0.5f * (BLOCK - 1));
    const float half = 0.5f * (cell - 1);
    const Cells local(field, rows, columns, count, (middle.x - half) / cell, (middle.y - half) / cell);

    Sample samples[MAX_FRAMES];
    int found = 0;
    float mass = 0.0f;
    for (int n = 0; n < count; ++n) {
        const Place corner = {left + local(n, MOVE_X), top + local(n, MOVE_Y)};
        if (!(-BLOCK < corner.x && corner.x < width && -BLOCK < corner.y && corner.y < height)) continue;
        const Place work = to_work(corner.x + i, corner.y + j);
        const int row = n * work_height + nearest(work.y, work_height);
        const float weight = clear[row * work_width + nearest(work.x, work_width)] * local(n, TRUST) / 255.0f;
        if (weight == 0.0f) continue;
        Sample sample = cubic((const unsigned char*)sources[n], height, width, corner, i, j);
        const float offset = local(n, OFFSET);
        for (int c = 0; c < 3; ++c) sample.colour[c] = sample.colour[c] * gains[n] + offset;
        sample.weight = weight;
        samples[found++] = sample;
        mass += weight;
    }

    unseen[at] = (unsigned char)(needed / (mass + 1.0f) + 0.5f);
    const float share = needed / 255.0f * fminf(mass * 1e6f, 1.0f);  // with no weight, there is no fit
    for (int c = 0; c < 3; ++c) {
        const float before = target[3 * at + c];
        const float after = before + (robust_fit(samples, found, c) - before) * share;
        image[3 * at + c] = (unsigned char)clamped(after + 0.5f, 0.0f, 255.0f);
    }
}
