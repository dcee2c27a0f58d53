// Warping, cubic sampling and the robust fit, with one thread for each pixel.
//
// `Fusion` in ../interface.py describes the arrays. Names in capitals come from kernels.py.

struct Place {
    float x, y;
};

struct Sample {
    float colour[3], weight;
};

__device__ inline float clamped(float value, float low, float high) { return fminf(fmaxf(value, low), high); }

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
    for (int pass = 0; pass <= FIT_PASSES; ++pass) {
        float sum = 0.0f, mass = 1e-30f;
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

__device__ inline float variance_of(float uncertainty) { return uncertainty * EVEN_VARIANCE / (255.01f - uncertainty); }

// For pixel (i, j) of the block whose corner is at `corner`. Outside the frame, 255.
__device__ inline float uncertainty_at(const unsigned char* uncertainty, int height, int width, Place corner, int i, int j) {
    const float left = floorf(corner.x), top = floorf(corner.y), s = corner.x - left, t = corner.y - top;
    float sum = 0.0f;
    for (int n = 0; n < 4; ++n) {
        const int x = (int)left + i + n % 2, y = (int)top + j + n / 2;
        const bool within = 0 <= x && x < width && 0 <= y && y < height;
        sum += (n % 2 ? s : 1.0f - s) * (n / 2 ? t : 1.0f - t) * (within ? uncertainty[y * width + x] : 255);
    }
    return sum;
}

// A frame is its BGR pixels, followed by its uncertainties. `sources` holds the addresses of `count` frames.
// Every byte of `result` is written.
extern "C" __global__ void fuse(
    const unsigned char* target, int height, int width,
    const unsigned long long* sources, int count,
    const float* field, int rows, int columns,
    const float* gains,
    const float* to_cells,
    unsigned char* result
) {
    const int x = blockIdx.x * blockDim.x + threadIdx.x, y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;
    const int at = y * width + x, uncertainties = 3 * height * width;
    for (int c = 0; c < 3; ++c) result[3 * at + c] = target[3 * at + c];
    result[uncertainties + at] = target[uncertainties + at];
    if (target[uncertainties + at] <= SLIGHT_UNCERTAINTY) return;

    const int left = block_start(x, width), top = block_start(y, height), i = x - left, j = y - top;
    const Place middle = {left + 0.5f * (BLOCK - 1), top + 0.5f * (BLOCK - 1)};
    const Cells local(
        field, rows, columns, count, to_cells[0] * middle.x + to_cells[1], to_cells[2] * middle.y + to_cells[3]
    );

    Sample samples[MAX_FRAMES + 1];
    float least = variance_of(target[uncertainties + at]), wanted = least * USEFUL;
    for (int c = 0; c < 3; ++c) samples[0].colour[c] = target[3 * at + c];
    samples[0].weight = 1.0f / (least * least + 1.0f);
    int found = 1;
    for (int n = 0; n < count; ++n) {
        const Place corner = {left + local(n, MOVE_X), top + local(n, MOVE_Y)};
        if (!(-BLOCK < corner.x && corner.x < width && -BLOCK < corner.y && corner.y < height)) continue;
        const unsigned char* source = (const unsigned char*)sources[n];
        const float variance = variance_of(uncertainty_at(source + uncertainties, height, width, corner, i, j)) + local(n, MISMATCH);
        const float useful = clamped(wanted - variance, 0.0f, 1.0f);
        if (useful == 0.0f) continue;
        Sample sample = cubic(source, height, width, corner, i, j);
        const float offset = local(n, OFFSET);
        for (int c = 0; c < 3; ++c) sample.colour[c] = sample.colour[c] * gains[3 * n + c] + offset;
        sample.weight = useful / (variance * variance + 1.0f);
        samples[found++] = sample;
        wanted = wanted * variance / (variance + wanted * useful / USEFUL);
        least = fminf(least, variance / useful);
    }

    result[uncertainties + at] = (unsigned char)(least * 255.01f / (least + EVEN_VARIANCE) + 0.5f);
    for (int c = 0; c < 3; ++c) {
        result[3 * at + c] = (unsigned char)clamped(robust_fit(samples, found, c) + 0.5f, 0.0f, 255.0f);
    }
}
