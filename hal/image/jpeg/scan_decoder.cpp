#include "hal/image/jpeg/scan_decoder.h"

#include <algorithm>

namespace camera3 {
namespace {

constexpr int kTileBlocks = CoefficientTile::kBlocks;
// Longer runs waste less on starting, and shorter ones stay in the cache.
constexpr int kUsualRunBlocks = 768;
// A run of so many bits has more blocks where the picture is plain.
constexpr int kLaneBlocks = 2048;
constexpr int kMcusToFallInStep = 12;

int dividedUp(int count, int divisor)
{
    return (count + divisor - 1) / divisor;
}

} // namespace

std::span<const uint8_t> ScanDecoder::start(std::span<const uint8_t> bytes,
                                            std::span<const Component> components, int mcus,
                                            int restartInterval)
{
    for (Lane &lane : lanes_)
        clear(lane);
    components_.clear();
    blocksPerMcu_ = 0;
    for (const Component &component : components) {
        components_.push_back({component.blocks, blocksPerMcu_});
        blocksPerMcu_ += int(component.blocks.area());
    }
    mcusPerLane_ = std::min(kLaneBlocks / kTileBlocks / blocksPerMcu_ * kTileBlocks, mcus);
    mcusPerInterval_ = restartInterval > 0 ? restartInterval : mcus;
    listParts(components);

    const size_t tiles = size_t(dividedUp(mcusPerLane_, kTileBlocks)) * blocksPerMcu_;
    for (Lane &lane : lanes_)
        lane.tiles.resize(std::max(tiles, lane.tiles.size()));
    static_assert(kMcusToFallInStep <= kTileBlocks);
    scrap_.tiles.resize(blocksPerMcu_);

    nextLane_ = kLanes;
    mcusLeft_ = mcus;
    nextInterval_ = 0;
    mcusInRest_ = 0;
    return scan_.load(bytes, dividedUp(mcus, mcusPerInterval_));
}

// As many MCUs as a tile has blocks fill one tile for each block of an MCU.
int ScanDecoder::tileOf(int component, int row, int column) const
{
    const Placed &placed = components_[component];
    const int across = placed.blocks.width;
    const int tile = column / kTileBlocks;
    return tile / across * blocksPerMcu_ + placed.firstBlock + row * across + tile % across;
}

void ScanDecoder::listParts(std::span<const Component> components)
{
    tables_.resize(components.size());
    parts_.resize(size_t(2) * blocksPerMcu_ * mcusPerLane_);
    for (int i = 0; i < std::ssize(components); i++) {
        const auto &[blocks, dcTable, acTable] = components[i];
        // Sharing tables keeps them in the cache.
        const bool likeLast = i == 2 && dcTable == components[1].dcTable && acTable == components[1].acTable;
        Tables &tables = tables_[i - likeLast];
        const HuffmanCode ac(*acTable, false);
        tables.dc.load({*dcTable, true}, ac);
        tables.ac.load(ac, ac);

        for (int block = 0; block < blocks.area(); block++) {
            BlockPart *part = &parts_[2 * (components_[i].firstBlock + block)];
            size_t tile = 0;
            for (int mcu = 0; mcu < mcusPerLane_; mcu++) {
                const int column = mcu * blocks.width + block % blocks.width;
                if (column % kTileBlocks < blocks.width)
                    tile = tileOf(i, block / blocks.width, column);
                const size_t offset = tile * sizeof(CoefficientTile) + column % kTileBlocks * sizeof(int16_t);
                part[2 * blocksPerMcu_ * mcu] = {&tables.dc, offset};
                part[2 * blocksPerMcu_ * mcu + 1] = {&tables.ac, offset};
            }
        }
    }
}

void ScanDecoder::clear(Lane &lane) const
{
    std::fill_n(lane.tiles.begin(), dividedUp(lane.decodedMcus, kTileBlocks) * blocksPerMcu_,
                CoefficientTile{});
    lane.decodedMcus = lane.keptMcus = 0;
}

ScanDecoder::Batch ScanDecoder::next()
{
    while (true) {
        for (; nextLane_ < kLanes; nextLane_++) {
            Lane &lane = lanes_[nextLane_];
            if (lane.keptMcus > 0) {
                nextLane_++;
                return {lane.tiles.data(), lane.keptMcus};
            }
        }
        for (Lane &lane : lanes_) {
            // Then its reader has cleared it.
            if (lane.keptMcus == lane.decodedMcus)
                lane.decodedMcus = 0;
            clear(lane);
        }
        if (mcusInRest_ == 0 && mcusPerInterval_ <= mcusPerLane_ && mcusPerInterval_ < mcusLeft_)
            decodeIntervals();
        else
            decodeFromGuesses();
        nextLane_ = 0;
    }
}

// Each lane takes a few whole intervals.
void ScanDecoder::decodeIntervals()
{
    const int intervalsLeft = dividedUp(mcusLeft_, mcusPerInterval_);
    const int perLane =
        std::clamp(kUsualRunBlocks / blocksPerMcu_ / mcusPerInterval_, 1, dividedUp(intervalsLeft, kLanes));
    for (int pass = 0; pass < perLane; pass++) {
        std::array<HuffmanRun, kLanes> runs{};
        int count = 0;
        for (int interval = pass; count < kLanes && interval < intervalsLeft; interval += perLane, count++) {
            Lane &lane = lanes_[count];
            const int mcus = std::min(mcusPerInterval_, mcusLeft_ - interval * mcusPerInterval_);
            runs[count] = runOf(lane, scan_.interval(nextInterval_ + interval), lane.decodedMcus, mcus);
            lane.decodedMcus += mcus;
        }
        decodeRuns(scan_.data(), std::span(runs).first(count));
        for (int i = 0; i < count; i++) {
            Lane &lane = lanes_[i];
            checkReaches(runs[i], runs[i].endPosition, lane.decodedMcus);
            restart();
            addUpDc(lane, lane.decodedMcus);
        }
    }
    nextInterval_ += kLanes * perLane;
    for (const Lane &lane : lanes_)
        mcusLeft_ -= lane.keptMcus;
}

// Each lane takes a stretch of one interval.
void ScanDecoder::decodeFromGuesses()
{
    if (mcusInRest_ == 0) {
        rest_ = scan_.interval(nextInterval_++);
        mcusInRest_ = std::min(mcusPerInterval_, mcusLeft_);
        bitsPerMcu_ = (rest_.end - rest_.begin) / mcusInRest_ + 1;
        restart();
    }
    std::array<size_t, kLanes + 1> starts{};
    const int count = guessStarts(starts);
    std::array<HuffmanRun, kLanes> runs{};
    for (int i = 0; i < count; i++)
        runs[i] = runOf(lanes_[i], {starts[i], std::min(starts[i + 1], rest_.end)}, 0, mcusPerLane_);
    decodeWholeMcus(std::span(runs).first(count));
    for (int i = 0; i < count; i++)
        lanes_[i].decodedMcus = mcusBefore(runs[i].cursor.part);

    int kept = 0;
    for (int i = 0; i < count && starts[i] == rest_.begin && kept < mcusInRest_; i++) {
        const int mcus = std::min(lanes_[i].decodedMcus, mcusInRest_ - kept);
        checkReaches(runs[i], rest_.end, rest_.begin < rest_.end ? mcus : 1);
        addUpDc(lanes_[i], mcus);
        kept += mcus;
        rest_.begin = runs[i].cursor.position;
    }
    bitsPerMcu_ = (rest_.begin - starts[0]) / kept + 1;
    mcusInRest_ -= kept;
    mcusLeft_ -= kept;
}

// Returns the number of runs. The first start is certain, and one more says where the last run should end.
int ScanDecoder::guessStarts(std::array<size_t, kLanes + 1> &starts)
{
    const size_t lead = kMcusToFallInStep * bitsPerMcu_;
    const size_t usual = kUsualRunBlocks / blocksPerMcu_ * bitsPerMcu_;
    const size_t length = std::min(usual, (rest_.end - rest_.begin) / kLanes + 1);
    starts[0] = rest_.begin;
    if (length < 2 * lead || mcusInRest_ < kMcusToFallInStep) {
        starts[1] = rest_.end;
        return 1;
    }

    std::array<HuffmanRun, kLanes - 1> trials{};
    for (int i = 1; i < kLanes; i++)
        trials[i - 1] = runOf(scrap_, {rest_.begin + i * length - lead, rest_.end}, 0, kMcusToFallInStep);
    decodeRuns(scan_.data(), trials);
    for (int i = 1; i < kLanes; i++)
        starts[i] = trials[i - 1].cursor.position;
    starts[kLanes] = rest_.begin + kLanes * length;
    return kLanes;
}

HuffmanRun ScanDecoder::runOf(Lane &lane, CodedScan::Interval bits, int firstMcu, int mcus) const
{
    return {{bits.begin, startOf(firstMcu)}, bits.end, startOf(firstMcu + mcus), lane.tiles.data()};
}

// A run that reaches its last bit within an MCU completes that MCU.
void ScanDecoder::decodeWholeMcus(std::span<HuffmanRun> runs) const
{
    decodeRuns(scan_.data(), runs);
    for (HuffmanRun &run : runs) {
        run.endPosition = SIZE_MAX;
        run.endPart = startOf(dividedUp(int(run.cursor.part - parts_.data()), 2 * blocksPerMcu_));
    }
    decodeRuns(scan_.data(), runs);
}

// Whatever a run has met after that many MCUs is padding, which may be anything.
void ScanDecoder::checkReaches(const HuffmanRun &run, size_t endOfData, int mcus) const
{
    const BlockPart *end = startOf(mcus);
    if (run.cursor.part < end || (run.cursor.part == end && run.cursor.position > endOfData))
        throw damagedJpeg("its coded data ends too soon");
    if (run.firstBad && run.firstBad < end)
        throw damagedJpeg("it has a bad Huffman code");
}

// Keeps the MCUs of the lane up to that one, and turns their DC differences into values.
void ScanDecoder::addUpDc(Lane &lane, int endMcu)
{
    CoefficientTile *tiles = lane.tiles.data();
    const int partsPerMcu = 2 * blocksPerMcu_;
    for (Placed &component : components_) {
        const int first = 2 * component.firstBlock;
        const int end = first + 2 * int(component.blocks.area());
        int16_t dc = component.lastDc;
        for (const BlockPart *mcu = startOf(lane.keptMcus), *last = startOf(endMcu); mcu < last;
             mcu += partsPerMcu) {
            for (int part = first; part < end; part += 2) {
                int16_t &coefficient = mcu[part].coefficient(tiles);
                coefficient = dc = int16_t(dc + coefficient);
            }
        }
        component.lastDc = dc;
    }
    lane.keptMcus = endMcu;
}

void ScanDecoder::restart()
{
    for (Placed &component : components_)
        component.lastDc = 0;
}

} // namespace camera3
