// Translation, as in base/language.py. The script from `words_script` in page.py runs first, and
// sets the language, its translations and its plural rule.
"use strict";

(() => {
  const { language, words, plural } = cityroute;
  document.documentElement.lang = language;

  const filled = (text, values) => text.replace(/\{(\w+)\}/g, (field, name) => values[name] ?? field);
  const forms = (text) => (Object.hasOwn(words, text) ? words[text] : null);

  /** The text in the page's language, with the values in its {fields}. */
  const tr = (text, values = {}) => filled(forms(text)?.[0] ?? text, values);

  /** The singular or plural text for a {count}, in the page's language. */
  function trn(one, many, count, values = {}) {
    const text = forms(one)?.[plural(count)] ?? (count === 1 ? one : many);
    return filled(text, { ...values, count: count.toLocaleString("en") });
  }

  Object.assign(cityroute, { tr, trn });
})();
