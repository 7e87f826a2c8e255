// The page's language, as in base/language.py. The page's first script has set its catalogue.
"use strict";

(() => {
  const { language, words, plural } = cityroute;
  document.documentElement.lang = language;

  const filled = (text, values) => text.replace(/\{(\w+)\}/g, (field, name) => values[name] ?? field);
  const forms = (text) => (Object.hasOwn(words, text) ? words[text] : null);

  /** The text in the page's language, with the values in its {fields}. */
  const tr = (text, values = {}) => filled(forms(text)?.[0] ?? text, values);

  /** As `tr`, for a text whose form depends on its {count}. */
  function trn(one, many, count, values = {}) {
    const text = forms(one)?.[plural(count)] ?? (count === 1 ? one : many);
    return filled(text, { ...values, count: count.toLocaleString("en") });
  }

  Object.assign(cityroute, { tr, trn });
})();
