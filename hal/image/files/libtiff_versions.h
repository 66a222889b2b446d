// What differs between the versions of libtiff from 4.3 on.
#pragma once

#include <memory>
#include <mutex>
#include <utility>

#include <tiffio.h>

namespace camera3 {

// Versions 4.5.1 and 4.6 do not know the two tags of a mosaic's pattern. Each new directory forgets them.
inline bool defineMosaicTags(TIFF *tiff)
{
    static char dimensions[] = "CFARepeatPatternDim";
    static char pattern[] = "CFAPattern";
    static const TIFFFieldInfo fields[] = {
        {TIFFTAG_CFAREPEATPATTERNDIM, 2, 2, TIFF_SHORT, FIELD_CUSTOM, true, false, dimensions},
        {TIFFTAG_CFAPATTERN, TIFF_VARIABLE, TIFF_VARIABLE, TIFF_BYTE, FIELD_CUSTOM, true, true, pattern}};
    for (const TIFFFieldInfo &field : fields) {
        if (!TIFFFindField(tiff, field.field_tag, TIFF_ANY) && TIFFMergeFieldInfo(tiff, &field, 1) != 0)
            return false;
    }
    return true;
}

// Opens a file whose errors and warnings go to a listener and nowhere else. The file must be used and closed
// on the thread that made this object, and while the object lives.
class TiffOpener {
public:
    using Listener = void (*)(thandle_t client, const char *format, va_list arguments);

    TiffOpener(const TiffOpener &) = delete;
    TiffOpener &operator=(const TiffOpener &) = delete;

#if TIFFLIB_VERSION >= 20221213 // 4.5.0
    TiffOpener(thandle_t client, Listener listener) : client_(client), listener_(listener) {}

    template <typename... Procedures>
    TIFF *open(const char *name, const char *mode, Procedures... procedures)
    {
        const std::unique_ptr<TIFFOpenOptions, decltype(&TIFFOpenOptionsFree)> options(TIFFOpenOptionsAlloc(),
                                                                                       TIFFOpenOptionsFree);
        if (!options)
            throw std::bad_alloc();
        TIFFOpenOptionsSetErrorHandlerExtR(options.get(), hear, this);
        TIFFOpenOptionsSetWarningHandlerExtR(options.get(), hear, this);
        return TIFFClientOpenExt(name, mode, client_, procedures..., nullptr, nullptr, options.get());
    }

private:
    static int hear(TIFF *, void *opener, const char *, const char *format, va_list arguments)
    {
        const auto &self = *static_cast<TiffOpener *>(opener);
        self.listener_(self.client_, format, arguments);
        return 1;
    }
#else
    // Older versions have only the handlers of the whole process, which we borrow while any file is open.
    TiffOpener(thandle_t client, Listener listener) : client_(client), listener_(listener)
    {
        const std::lock_guard lock(mutex_);
        if (openers_++ == 0)
            forEachHandler([](auto handler) { handler.borrow(); });
    }

    ~TiffOpener()
    {
        current_ = outer_;
        const std::lock_guard lock(mutex_);
        if (--openers_ == 0)
            forEachHandler([](auto handler) { handler.giveBack(); });
    }

    template <typename... Procedures>
    TIFF *open(const char *name, const char *mode, Procedures... procedures)
    {
        return TIFFClientOpen(name, mode, client_, procedures..., nullptr, nullptr);
    }

private:
    // libtiff gives each message to two handlers. Only the second is told the file's client.
    template <auto Set, typename... Client>
    struct Handler {
        static void borrow()
        {
            if (const auto found = Set(hear); found != hear)
                hostsHandler = found;
        }

        // A handler that the host has set in the meantime stays.
        static void giveBack()
        {
            if (const auto found = Set(hostsHandler); found != hear)
                Set(found);
        }

        static void hear(Client... client, const char *module, const char *format, va_list arguments)
        {
            // The plugin and the module each have a copy of this code, and may take each other for the host.
            static thread_local bool isForwarding = false;
            if (current_) {
                if (sizeof...(Client) == 0)
                    current_->listener_(current_->client_, format, arguments);
            } else if (!std::exchange(isForwarding, true)) {
                std::unique_lock lock(mutex_);
                const auto forward = hostsHandler;
                lock.unlock();
                if (forward)
                    forward(client..., module, format, arguments);
                isForwarding = false;
            }
        }

        static inline decltype(Set(nullptr)) hostsHandler = nullptr;
    };

    static void forEachHandler(auto act)
    {
        act(Handler<TIFFSetErrorHandler>());
        act(Handler<TIFFSetWarningHandler>());
        act(Handler<TIFFSetErrorHandlerExt, thandle_t>());
        act(Handler<TIFFSetWarningHandlerExt, thandle_t>());
    }

    // The mutex guards the count and the host's handlers.
    static inline std::mutex mutex_;
    static inline int openers_ = 0;
    static inline thread_local TiffOpener *current_ = nullptr;
    TiffOpener *outer_ = std::exchange(current_, this);
#endif

    thandle_t client_;
    Listener listener_;
};

} // namespace camera3
