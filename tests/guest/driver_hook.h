// Stands between the product and a real driver, for habits that no emulated device can have.
#pragma once

#include <cstdint>
#include <functional>

namespace camera3::guest {

// While it lives, every ioctl of this process goes through it, except those for a metadata node.
class DriverHook {
public:
    // Both return 0 or the errno.
    using Handler =
        std::function<int(unsigned long request, void *argument, const std::function<int()> &driver)>;

    explicit DriverHook(Handler handler);
    DriverHook(const DriverHook &) = delete;
    DriverHook &operator=(const DriverHook &) = delete;
    ~DriverHook();

private:
    Handler handler_;
};

// Hides all formats but one.
DriverHook offerOnly(uint32_t code);
// Fails that many attempts to start streaming, as a full USB bus does.
DriverHook lackBandwidth(int attempts);

} // namespace camera3::guest
